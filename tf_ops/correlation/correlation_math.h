// The rules of the correlation that do not depend on how it is tiled. Kernels maximise the score
// <first, second>, and negate it into a cost at the end.
#ifndef TF_OPS_CORRELATION_CORRELATION_MATH_H_
#define TF_OPS_CORRELATION_CORRELATION_MATH_H_

#include "tf_ops/runtime/geometry.h"

namespace flowinpaint {

// The displacements along one axis, low to high, that are searched and stay inside the frame.
struct Reach {
  int64_t low, high;

  FLOWINPAINT_INLINE Reach(int64_t position, int64_t size, int64_t radius)
      : low(Max(-radius, -position)), high(Min(radius - 1, size - 1 - position)) {}

  FLOWINPAINT_INLINE bool Contains(int64_t step) const { return step >= low && step <= high; }

  // Whether the search also holds displacements outside the frame, which score zero.
  FLOWINPAINT_INLINE bool LeavesFrame(int64_t radius) const {
    return low > -radius || high < radius - 1;
  }

  // The one of those that wins their tie.
  FLOWINPAINT_INLINE int64_t NearestOutside(int64_t radius) const {
    const bool take_low = low > -radius && (high == radius - 1 || -low <= high);
    return take_low ? low - 1 : high + 1;
  }
};

// WinsTie() along one axis as a number: 0, -1, 1, -2, ... have ranks 0, 1, 2, 3, ...
FLOWINPAINT_INLINE int64_t TieRank(int64_t step) { return step < 0 ? -2 * step - 1 : 2 * step; }
FLOWINPAINT_INLINE int64_t StepOfRank(int64_t rank) {
  return rank % 2 ? -(rank + 1) / 2 : rank / 2;
}

// precision="int8" maps a frame's largest magnitude to this.
constexpr int kInt8Peak = 127;

template <typename T>
FLOWINPAINT_INLINE T QuantizationGain(T largest_magnitude) {
  // Below this the gain would overflow float32; such a frame counts as zero.
  return largest_magnitude > T(1e-36) ? kInt8Peak / largest_magnitude : 0;
}

template <typename T>
FLOWINPAINT_INLINE T Quantize(T value, T gain) {
  return RoundToEven(value * gain);
}

// What one unit of a quantised score is worth.
template <typename T>
FLOWINPAINT_INLINE T QuantizedScoreUnit(T first_magnitude, T second_magnitude) {
  return (first_magnitude / kInt8Peak) * (second_magnitude / kInt8Peak);
}

// A subtraction, so that neither sign of zero gives -0.
template <typename T>
FLOWINPAINT_INLINE T CostOfScore(T score, T unit) {
  return T(0) - score * unit;
}

}  // namespace flowinpaint

#endif  // TF_OPS_CORRELATION_CORRELATION_MATH_H_
