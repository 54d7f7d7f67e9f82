// The kernels that resample a map: warping, and convex upsampling. Every size is at least 1, every
// value is finite, and a pixel outside the map repeats the nearest one inside.
#ifndef TF_OPS_RESAMPLING_RESAMPLING_H_
#define TF_OPS_RESAMPLING_RESAMPLING_H_

#include "tf_ops/runtime/geometry.h"
#include "tf_ops/runtime/host.h"
#include "tf_ops/runtime/instruction_set.h"

namespace flowinpaint {

// Upsampling makes four pixels of one, each from the nine around it.
constexpr int kNewPixels = 4, kNeighbours = 9, kLogits = kNewPixels * kNeighbours;

template <typename T>
struct ResamplingProblem {
  Shape shape;
  const T* values;
  const T* guide;  // the flow, [B, H, W, 2], or the logits, [B, H, W, kLogits]
};

// On the CPU, `values` may be null.
template <typename T>
struct ResamplingGradients {
  T* values;
  T* guide;
};

template <Isa kIsa, typename T>
struct WarpCpu {
  static void Forward(Host& host, const ResamplingProblem<T>& problem, T* warped);
  static void Backward(Host& host, const ResamplingProblem<T>& problem, const T* upstream,
                       const ResamplingGradients<T>& gradients);
};

template <Isa kIsa, typename T>
struct ConvexUpsampleCpu {
  // `upsampled` and `upstream` are [B, 2H, 2W, C].
  static void Forward(Host& host, const ResamplingProblem<T>& problem, T* upsampled);
  static void Backward(Host& host, const ResamplingProblem<T>& problem, const T* upstream,
                       const ResamplingGradients<T>& gradients);
};

}  // namespace flowinpaint

#endif  // TF_OPS_RESAMPLING_RESAMPLING_H_
