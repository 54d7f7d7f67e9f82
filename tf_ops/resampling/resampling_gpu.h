// The CUDA form of the kernels in resampling.h. All arrays are in GPU memory.
#ifndef TF_OPS_RESAMPLING_RESAMPLING_GPU_H_
#define TF_OPS_RESAMPLING_RESAMPLING_GPU_H_

#include "tf_ops/gpu/gpu.h"
#include "tf_ops/resampling/resampling.h"

namespace flowinpaint {

template <typename T>
struct WarpGpu {
  FLOWINPAINT_IF_BUILT_WITH_CUDA static void Forward(Gpu& gpu, const ResamplingProblem<T>& problem,
                                                     T* warped);
  FLOWINPAINT_IF_BUILT_WITH_CUDA static void Backward(Gpu& gpu, const ResamplingProblem<T>& problem,
                                                      const T* upstream,
                                                      const ResamplingGradients<T>& gradients);
};

template <typename T>
struct ConvexUpsampleGpu {
  FLOWINPAINT_IF_BUILT_WITH_CUDA static void Forward(Gpu& gpu, const ResamplingProblem<T>& problem,
                                                     T* upsampled);
  FLOWINPAINT_IF_BUILT_WITH_CUDA static void Backward(Gpu& gpu, const ResamplingProblem<T>& problem,
                                                      const T* upstream,
                                                      const ResamplingGradients<T>& gradients);
};

}  // namespace flowinpaint

#endif  // TF_OPS_RESAMPLING_RESAMPLING_GPU_H_
