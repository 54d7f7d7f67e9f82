// The CUDA form of the kernels in correlation.h. All arrays are in GPU memory.
#ifndef TF_OPS_CORRELATION_CORRELATION_GPU_H_
#define TF_OPS_CORRELATION_CORRELATION_GPU_H_

#include "tf_ops/correlation/correlation.h"
#include "tf_ops/gpu/gpu.h"

namespace flowinpaint {

template <typename T>
struct CorrelationGpu {
  FLOWINPAINT_IF_BUILT_WITH_CUDA static void Forward(Gpu& gpu, const CorrelationProblem<T>& problem,
                                                     const Correlation<T>& forward,
                                                     const Correlation<T>* backward);
  FLOWINPAINT_IF_BUILT_WITH_CUDA static void Backward(Gpu& gpu,
                                                      const CorrelationProblem<T>& problem,
                                                      const Projections<const T>& upstream,
                                                      const FeatureGradients<T>& gradients);
};

}  // namespace flowinpaint

#endif  // TF_OPS_CORRELATION_CORRELATION_GPU_H_
