// The quad fit kernels. Every size is at least 1; the coarse flow may point anywhere.
#ifndef TF_OPS_QUAD_FIT_QUAD_FIT_H_
#define TF_OPS_QUAD_FIT_QUAD_FIT_H_

#include "tf_ops/runtime/geometry.h"
#include "tf_ops/runtime/host.h"
#include "tf_ops/runtime/instruction_set.h"

namespace flowinpaint {

template <typename T>
struct QuadFitProblem {
  FeaturePair<T> features;
  const int32_t* coarse_flow;  // [B, ⌈H/2⌉, ⌈W/2⌉, 2]
  bool symmetric;

  FLOWINPAINT_INLINE Displacement CoarseFlow(int64_t image, int64_t y, int64_t x) const {
    const Shape cells = {0, (features.shape.height + 1) / 2, (features.shape.width + 1) / 2, 2};
    const int32_t* cell = coarse_flow + 2 * cells.Pixel(image, y / 2, x / 2);
    return {cell[0], cell[1]};
  }
};

template <typename T>
struct QuadFitResult {
  T* flow;  // [B, H, W, 2]
  T* cost;  // [B, H, W]
};

template <Isa kIsa, typename T>
struct QuadFitCpu {
  static void Forward(Host& host, const QuadFitProblem<T>& problem, const QuadFitResult<T>& result);
  static void Backward(Host& host, const QuadFitProblem<T>& problem,
                       const QuadFitResult<const T>& upstream,
                       const FeatureGradients<T>& gradients);
};

}  // namespace flowinpaint

#endif  // TF_OPS_QUAD_FIT_QUAD_FIT_H_
