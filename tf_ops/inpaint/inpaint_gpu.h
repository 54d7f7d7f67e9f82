// The CUDA form of the kernels in inpaint.h. All arrays are in GPU memory.
#ifndef TF_OPS_INPAINT_INPAINT_GPU_H_
#define TF_OPS_INPAINT_INPAINT_GPU_H_

#include "tf_ops/gpu/gpu.h"
#include "tf_ops/inpaint/inpaint.h"

namespace flowinpaint {

template <typename T>
struct InpaintGpu {
  FLOWINPAINT_IF_BUILT_WITH_CUDA static void Forward(Gpu& gpu, const InpaintProblem<T>& problem,
                                                     const Unknowns<T>& result);
  FLOWINPAINT_IF_BUILT_WITH_CUDA static void Backward(Gpu& gpu, const InpaintProblem<T>& problem,
                                                      const Unknowns<const T>& upstream,
                                                      const InpaintGradients<T>& gradients);
};

}  // namespace flowinpaint

#endif  // TF_OPS_INPAINT_INPAINT_GPU_H_
