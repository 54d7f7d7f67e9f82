// The inpainting kernels. Every size is at least 1, and every value has passed the op's checks.
#ifndef TF_OPS_INPAINT_INPAINT_H_
#define TF_OPS_INPAINT_INPAINT_H_

#include "tf_ops/runtime/geometry.h"
#include "tf_ops/runtime/host.h"
#include "tf_ops/runtime/instruction_set.h"

namespace flowinpaint {

// An unknown, or its gradient. TV has no slopes.
template <typename T>
struct Unknowns {
  T* solution;  // [B, H, W, C]
  T* slopes;    // [B, H, W, C, 2]
};

template <typename T>
struct InpaintProblem {
  Shape shape;
  int64_t iterations;
  T delta;
  const T* data;              // [B, H, W, C]
  const T* confidence;        // [B, H, W]
  const T* weights;           // [B, H, W, 2]
  const T* beta;              // null for TV
  bool beta_is_map;           // [B, H, W], or else one number
  Unknowns<const T> initial;  // either may be null, for the default
  const T* gate;              // [B, H, W], or null for 1
};

template <typename T>
struct InpaintGradients {
  T* data;
  T* confidence;
  T* weights;
  T* beta;  // [B, H, W] even when beta is one number; null for TV
  Unknowns<T> initial;
  T* gate;  // [B, H, W] even when there is none; null for TV
};

template <Isa kIsa, typename T>
struct InpaintCpu {
  static void Forward(Host& host, const InpaintProblem<T>& problem, const Unknowns<T>& result);
  static void Backward(Host& host, const InpaintProblem<T>& problem,
                       const Unknowns<const T>& upstream, const InpaintGradients<T>& gradients);
};

}  // namespace flowinpaint

#endif  // TF_OPS_INPAINT_INPAINT_H_
