// e to the power of a number that is at most 0.
#ifndef TF_OPS_RUNTIME_EXPONENTIAL_H_
#define TF_OPS_RUNTIME_EXPONENTIAL_H_

#include "tf_ops/runtime/simd.h"

namespace flowinpaint {
inline namespace FLOWINPAINT_TARGET {

FLOWINPAINT_INLINE Vec<double> ExpOfNegative(Vec<double> value) {
  for (int lane = 0; lane < Vec<double>::kLanes; ++lane) value.raw[lane] = exp(value.raw[lane]);
  return value;
}

// e^x is 2^n e^r for a whole n and |r| <= ln(2) / 2, where a Taylor series needs eight terms.
FLOWINPAINT_INLINE Vec<float> ExpOfNegative(Vec<float> value) {
  using V = Vec<float>;
  // Below this the result is no normal number, and counts as 0. NaN stays NaN.
  const V lowest = -87, x = Max(lowest, value);
  const Vec<int32_t> n = Convert<int32_t>(Max(value, lowest) * 1.44269504f - 0.5f);
  // ln(2) in two parts, of which the first gives an exact product.
  const V r = (x - Convert<float>(n) * 0.693359375f) + Convert<float>(n) * 2.12194440e-4f;
  V series = 1.f / 5040;
  constexpr float kTerms[] = {1.f / 720, 1.f / 120, 1.f / 24, 1.f / 6, 0.5f, 1.f, 1.f};
  for (const float term : kTerms) {
    series = series * r + term;
  }
  return Select(lowest > value, V(0), series * V::From((V::Raw)((n.raw + 127) << 23)));
}

}  // namespace FLOWINPAINT_TARGET
}  // namespace flowinpaint

#endif  // TF_OPS_RUNTIME_EXPONENTIAL_H_
