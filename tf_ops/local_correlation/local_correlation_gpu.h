// The CUDA form of the kernels in local_correlation.h. All arrays are in GPU memory.
#ifndef TF_OPS_LOCAL_CORRELATION_LOCAL_CORRELATION_GPU_H_
#define TF_OPS_LOCAL_CORRELATION_LOCAL_CORRELATION_GPU_H_

#include "tf_ops/gpu/gpu.h"
#include "tf_ops/local_correlation/local_correlation.h"

namespace flowinpaint {

template <typename T>
struct LocalCorrelationGpu {
  FLOWINPAINT_IF_BUILT_WITH_CUDA static void Forward(Gpu& gpu,
                                                     const LocalCorrelationProblem<T>& problem,
                                                     T* scores);
  FLOWINPAINT_IF_BUILT_WITH_CUDA static void Backward(Gpu& gpu,
                                                      const LocalCorrelationProblem<T>& problem,
                                                      const T* upstream,
                                                      const FeatureGradients<T>& gradients,
                                                      T* flow_gradient);
};

}  // namespace flowinpaint

#endif  // TF_OPS_LOCAL_CORRELATION_LOCAL_CORRELATION_GPU_H_
