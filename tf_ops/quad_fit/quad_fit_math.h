// The quad fit at one pixel, in the notation of docs/method.md.
#ifndef TF_OPS_QUAD_FIT_QUAD_FIT_MATH_H_
#define TF_OPS_QUAD_FIT_QUAD_FIT_MATH_H_

#include "tf_ops/runtime/geometry.h"

namespace flowinpaint {

// A value for v and for each of its four neighbours: the costs q, or their gradients.
template <typename T>
struct FivePoints {
  Displacement v;
  T centre;
  T minus[2], plus[2];  // x, then y

  // Calls visit(displacement, value) for all five.
  template <typename Visit>
  FLOWINPAINT_INLINE void ForEach(const Visit& visit) const {
    visit(v, centre);
    for (int axis = 0; axis < 2; ++axis) {
      visit(Displacement{v.dx - (axis == 0), v.dy - (axis == 1)}, minus[axis]);
      visit(Displacement{v.dx + (axis == 0), v.dy + (axis == 1)}, plus[axis]);
    }
  }
};

// Picks v among the candidates around 2ū. `cost(displacement)` is q.
template <typename T, typename Cost>
FLOWINPAINT_INLINE FivePoints<T> FindMinimum(Displacement coarse, bool symmetric,
                                             const Cost& cost) {
  const int low = symmetric ? -1 : 0;
  const auto at = [&](int i, int j) { return Displacement{2 * coarse.dx + i, 2 * coarse.dy + j}; };
  T q[3][3] = {};
  int best_i = low, best_j = low;
  for (int j = low; j <= 1; ++j) {
    for (int i = low; i <= 1; ++i) {
      const T own = q[j + 1][i + 1] = cost(at(i, j)), best = q[best_j + 1][best_i + 1];
      if (own < best || (own == best && WinsTie(at(i, j), at(best_i, best_j)))) {
        best_i = i;
        best_j = j;
      }
    }
  }
  const auto near = [&](int di, int dj) {
    const int i = best_i + di, j = best_j + dj;
    return Min(i, j) >= low && Max(i, j) <= 1 ? q[j + 1][i + 1] : cost(at(i, j));
  };
  return {at(best_i, best_j), near(0, 0), {near(-1, 0), near(0, -1)}, {near(1, 0), near(0, 1)}};
}

// The parabolas q0 + b t + a t² through five costs. Without a strict minimum the offsets are zero.
template <typename T>
struct Parabolas {
  T a[2], b[2], offset[2] = {};
  bool fitted = true;

  FLOWINPAINT_INLINE explicit Parabolas(const FivePoints<T>& q) {
    for (int axis = 0; axis < 2; ++axis) {
      // From the two rises, so that rounding cannot push an offset past ±1/2.
      const T rise_minus = q.minus[axis] - q.centre, rise_plus = q.plus[axis] - q.centre;
      a[axis] = (rise_plus + rise_minus) / 2;
      b[axis] = (rise_plus - rise_minus) / 2;
      fitted = fitted && rise_minus >= 0 && rise_plus >= 0 && a[axis] > 0;
    }
    for (int axis = 0; fitted && axis < 2; ++axis) offset[axis] = -b[axis] / (2 * a[axis]);
  }
};

template <typename T>
FLOWINPAINT_INLINE void Fit(const FivePoints<T>& q, T* flow, T* cost) {
  const Parabolas<T> fit(q);
  flow[0] = static_cast<T>(q.v.dx) + fit.offset[0];
  flow[1] = static_cast<T>(q.v.dy) + fit.offset[1];
  // q0 - Σ b²/4a
  *cost = q.centre + (fit.b[0] * fit.offset[0] + fit.b[1] * fit.offset[1]) / 2;
}

// The gradients of the five costs.
template <typename T>
FLOWINPAINT_INLINE FivePoints<T> FitGradient(const FivePoints<T>& q, const T* of_flow, T of_cost) {
  const Parabolas<T> fit(q);
  FivePoints<T> gradient = {q.v, of_cost, {}, {}};
  for (int axis = 0; fit.fitted && axis < 2; ++axis) {
    const T t = fit.offset[axis];
    const T of_a = of_cost * t * t - of_flow[axis] * t / fit.a[axis];
    const T of_b = of_cost * t - of_flow[axis] / (2 * fit.a[axis]);
    gradient.centre -= of_a;
    gradient.minus[axis] = (of_a - of_b) / 2;
    gradient.plus[axis] = (of_a + of_b) / 2;
  }
  return gradient;
}

}  // namespace flowinpaint

#endif  // TF_OPS_QUAD_FIT_QUAD_FIT_MATH_H_
