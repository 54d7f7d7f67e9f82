// The CUDA form of the kernels in quad_fit.h. All arrays are in GPU memory.
#ifndef TF_OPS_QUAD_FIT_QUAD_FIT_GPU_H_
#define TF_OPS_QUAD_FIT_QUAD_FIT_GPU_H_

#include "tf_ops/gpu/gpu.h"
#include "tf_ops/quad_fit/quad_fit.h"

namespace flowinpaint {

template <typename T>
struct QuadFitGpu {
  FLOWINPAINT_IF_BUILT_WITH_CUDA static void Forward(Gpu& gpu, const QuadFitProblem<T>& problem,
                                                     const QuadFitResult<T>& result);
  FLOWINPAINT_IF_BUILT_WITH_CUDA static void Backward(Gpu& gpu, const QuadFitProblem<T>& problem,
                                                      const QuadFitResult<const T>& upstream,
                                                      const FeatureGradients<T>& gradients);
};

}  // namespace flowinpaint

#endif  // TF_OPS_QUAD_FIT_QUAD_FIT_GPU_H_
