// The min-projected correlation kernels. Every size is at least 1, and all features are finite.
#ifndef TF_OPS_CORRELATION_CORRELATION_H_
#define TF_OPS_CORRELATION_CORRELATION_H_

#include "tf_ops/runtime/geometry.h"
#include "tf_ops/runtime/host.h"
#include "tf_ops/runtime/instruction_set.h"

namespace flowinpaint {

// Displacements are stored in 16 bits.
constexpr int64_t kMaxCorrelationRadius = 4096;
// Sums of this many int8 products are exact in float32.
constexpr int64_t kMaxInt8Channels = 1024;

template <typename T>
struct CorrelationProblem {
  FeaturePair<T> features;
  int64_t radius;  // d: displacements run from -d to d - 1
  bool int8;
};

template <typename T>
struct Projections {
  T* cost_x;  // [B, H, W, 2d]
  T* cost_y;
};

template <typename T>
struct Correlation {
  Projections<T> costs;
  int32_t* best;  // [B, H, W, 2]
};

template <Isa kIsa, typename T>
struct CorrelationCpu {
  // `backward`, from the second frame to the first, may be null.
  static void Forward(Host& host, const CorrelationProblem<T>& problem,
                      const Correlation<T>& forward, const Correlation<T>* backward);
  // Always in full precision.
  static void Backward(Host& host, const CorrelationProblem<T>& problem,
                       const Projections<const T>& upstream, const FeatureGradients<T>& gradients);
};

}  // namespace flowinpaint

#endif  // TF_OPS_CORRELATION_CORRELATION_H_
