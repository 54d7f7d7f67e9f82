// The local correlation kernels. Every size is at least 1; the flow is finite and may point
// anywhere.
#ifndef TF_OPS_LOCAL_CORRELATION_LOCAL_CORRELATION_H_
#define TF_OPS_LOCAL_CORRELATION_LOCAL_CORRELATION_H_

#include "tf_ops/runtime/geometry.h"
#include "tf_ops/runtime/host.h"
#include "tf_ops/runtime/instruction_set.h"

namespace flowinpaint {

// A pixel's whole-pixel scores are kept on the stack.
constexpr int kMaxLocalRadius = 16;

template <typename T>
struct LocalCorrelationProblem {
  FeaturePair<T> features;
  const T* flow;  // [B, H, W, 2]
  int radius;

  FLOWINPAINT_INLINE int Scores() const { return (2 * radius + 1) * (2 * radius + 1); }
};

template <Isa kIsa, typename T>
struct LocalCorrelationCpu {
  // `scores` and `upstream` are [B, H, W, (2r + 1)²]. `flow_gradient` may be null.
  static void Forward(Host& host, const LocalCorrelationProblem<T>& problem, T* scores);
  static void Backward(Host& host, const LocalCorrelationProblem<T>& problem, const T* upstream,
                       const FeatureGradients<T>& gradients, T* flow_gradient);
};

}  // namespace flowinpaint

#endif  // TF_OPS_LOCAL_CORRELATION_LOCAL_CORRELATION_H_
