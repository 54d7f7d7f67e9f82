// One FISTA iteration and its adjoint at one pixel, in the notation of docs/method.md. V is a
// number or a vector of them. N counts the fields: u for TV; u, w0 and w1 for TGV.
#ifndef TF_OPS_INPAINT_INPAINT_MATH_H_
#define TF_OPS_INPAINT_INPAINT_MATH_H_

#include "tf_ops/runtime/scalar.h"

namespace flowinpaint {

constexpr int kTvFields = 1;
constexpr int kTgvFields = 3;

template <typename V, int N>
struct Fields {
  V at[N];
  FLOWINPAINT_INLINE V& operator[](int index) { return at[index]; }
  FLOWINPAINT_INLINE const V& operator[](int index) const { return at[index]; }
};

// What stays fixed at a pixel while the solver runs. TV has the first four.
enum Term {
  kData,       // û, or 0 where c = 0
  kThreshold,  // τc
  kWeightX,    // W, or 0 where the difference would cross the border
  kWeightY,
  kBeta,
  kSlopeStep,  // τ of w
  kGate,       // g
  kHasRight,   // 0 where the difference would cross the border, else 1; these have no gradient
  kHasDown,
};
template <typename V, int N>
using Terms = Fields<V, N == kTvFields ? 4 : 9>;
template <typename V, int N>
using TermGradients = Fields<V, N == kTvFields ? 4 : 7>;

// τ of u. With W <= 1, a row of the Hessian sums to at most 8, and TGV's slopes add 4.
template <int N>
constexpr double kSolutionStep = N == kTvFields ? 1.0 / 8 : 1.0 / 12;

// τ of w, by the same row sums: 3 from the first-order term, and 2β for each of the four
// differences that touch the pixel. With one β this is 1 / (3 + 8β).
constexpr int kOwnBetaShare = 4;
constexpr int kNeighbourBetaShare = 2;
template <typename T>
FLOWINPAINT_INLINE T SlopeStep(T beta, T beta_left, T beta_up) {
  return 1 / (3 + kOwnBetaShare * beta + kNeighbourBetaShare * (beta_left + beta_up));
}

template <int N, typename V>
FLOWINPAINT_INLINE V Step(const Terms<V, N>& terms, int field) {
  if constexpr (N == kTgvFields) {
    if (field > 0) return terms[kSlopeStep];
  }
  return V(kSolutionStep<N>);
}

// Returns (t - 1) / t' and advances t, which starts at 1.
FLOWINPAINT_INLINE double NextMomentum(double* t) {
  const double previous = *t;
  *t = (1 + sqrt(1 + 4 * previous * previous)) / 2;
  return (previous - 1) / *t;
}

template <typename V>
struct Pair {
  V x, y;
};

// A pixel's fields beside those of the two neighbours that its differences reach.
template <typename V, int N>
struct Stencil {
  Fields<V, N> here, right, down;
};

// The derivative of the smooth energy S by each of a pixel's differences.
template <typename V, int N>
struct Flux {
  Fields<V, N> x, y;
  Pair<V> pull;  // on the slopes: g times the flux of u
};

// The argument of the field's Huber term: Du - g w for the first, Dw for the slopes.
template <typename V, int N>
FLOWINPAINT_INLINE Pair<V> Difference(const Stencil<V, N>& v, const Terms<V, N>& terms, int field) {
  const Pair<V> d = {v.right[field] - v.here[field], v.down[field] - v.here[field]};
  if constexpr (N == kTgvFields) {
    if (field == 0) return {d.x - terms[kGate] * v.here[1], d.y - terms[kGate] * v.here[2]};
  }
  return d;
}

template <int N, typename V>
FLOWINPAINT_INLINE Pair<V> Weigh(const Terms<V, N>& terms, int field, const Pair<V>& d) {
  const int first = field == 0 ? kWeightX : kHasRight;
  return {terms[first] * d.x, terms[first + 1] * d.y};
}

// The gradient of H(√W d) is `scale` · W d. Nothing here takes √W, so W = 0 has a gradient.
template <typename V>
struct Huber {
  Pair<V> weighted;  // W d
  V ratio;           // |√W d|² / δ²
  V scale;           // min(1, δ / |√W d|)

  FLOWINPAINT_INLINE Huber(const Pair<V>& d, const Pair<V>& weighted_d, V inverse_delta_squared)
      : weighted(weighted_d),
        ratio((weighted.x * d.x + weighted.y * d.y) * inverse_delta_squared),
        scale(Rsqrt(Max(ratio, V(1)))) {}
};

// Sets a field's flux to `value`, times β for the slopes.
template <typename V, int N>
FLOWINPAINT_INLINE void SetFlux(const Terms<V, N>& terms, int field, V factor, const Pair<V>& value,
                                Flux<V, N>* flux) {
  if constexpr (N == kTgvFields) {
    if (field > 0) factor = factor * terms[kBeta];
  }
  flux->x[field] = factor * value.x;
  flux->y[field] = factor * value.y;
  if constexpr (N == kTgvFields) {
    if (field == 0) flux->pull = {terms[kGate] * flux->x[0], terms[kGate] * flux->y[0]};
  }
}

template <typename V, int N>
FLOWINPAINT_INLINE Flux<V, N> ComputeFlux(const Stencil<V, N>& v, const Terms<V, N>& terms,
                                          V inverse_delta_squared) {
  Flux<V, N> flux{};
  for (int field = 0; field < N; ++field) {
    const Pair<V> d = Difference(v, terms, field);
    const Huber<V> huber(d, Weigh<N>(terms, field, d), inverse_delta_squared);
    SetFlux(terms, field, huber.scale, huber.weighted, &flux);
  }
  return flux;
}

// -∇S, from the pixel's flux, its left neighbour's in x and its upper neighbour's in y.
template <typename V, int N>
FLOWINPAINT_INLINE Fields<V, N> Descent(const Flux<V, N>& flux, const Fields<V, N>& left_x,
                                        const Fields<V, N>& up_y) {
  Fields<V, N> descent;
  for (int field = 0; field < N; ++field) {
    descent[field] = (flux.x[field] - left_x[field]) + (flux.y[field] - up_y[field]);
  }
  if constexpr (N == kTgvFields) {
    descent[1] += flux.pull.x;
    descent[2] += flux.pull.y;
  }
  return descent;
}

// FISTA's state. The adjoint keeps the gradient of z in `v`, and what u has so far in `u`.
template <typename V, int N>
struct State {
  Fields<V, N> v, u;
};

// Which way the shrinkage went. Neither: the result is û. Both: c = 0 and z = û.
template <typename V>
struct Shrinkage {
  decltype(V() >= V()) above, below;
};

template <typename V, int N>
FLOWINPAINT_INLINE Shrinkage<V> Iterate(const Fields<V, N>& descent, const Terms<V, N>& terms,
                                        V momentum, State<V, N>* state) {
  Fields<V, N> next;
  for (int field = 0; field < N; ++field) {
    next[field] = state->v[field] + Step<N>(terms, field) * descent[field];
  }
  // z - clip(z - û, -τc, τc), in a form that gives exactly û in the middle.
  const V low = next[0] - terms[kThreshold], high = next[0] + terms[kThreshold];
  next[0] = Min(Max(terms[kData], low), high);
  for (int field = 0; field < N; ++field) {
    state->v[field] = next[field] + momentum * (next[field] - state->u[field]);
    state->u[field] = next[field];
  }
  return {low >= terms[kData], terms[kData] >= high};
}

// The adjoint of z = v - τ∇S(v) is z̄ - ∇²S(v) τz̄, and the Hessian's product has the form of ∇S.
template <typename V, int N>
struct AdjointFlux {
  Flux<V, N> primal;   // of v, which the gradient of the slope step needs
  Flux<V, N> tangent;  // its change along the seed τz̄
};

// Also adds the pixel's share to the gradients of W, β and g.
template <typename V, int N>
FLOWINPAINT_INLINE AdjointFlux<V, N> ComputeAdjointFlux(const Stencil<V, N>& v,
                                                        const Stencil<V, N>& seed,
                                                        const Terms<V, N>& terms,
                                                        V inverse_delta_squared,
                                                        TermGradients<V, N>* sums) {
  AdjointFlux<V, N> flux{};
  for (int field = 0; field < N; ++field) {
    const Pair<V> d = Difference(v, terms, field), e = Difference(seed, terms, field);
    const Huber<V> huber(d, Weigh<N>(terms, field, d), inverse_delta_squared);
    const V along = huber.weighted.x * e.x + huber.weighted.y * e.y;
    // The relative fall of the scale along e. In Huber's quadratic part the scale is constant.
    const V fall = Select(huber.ratio > V(1),
                          (huber.scale * huber.scale) * (along * inverse_delta_squared), V(0));
    const Pair<V> change = {e.x - fall * d.x, e.y - fall * d.y};
    SetFlux(terms, field, huber.scale, huber.weighted, &flux.primal);
    SetFlux(terms, field, huber.scale, Weigh<N>(terms, field, change), &flux.tangent);
    if (field == 0) {
      const V half_scale = V(0.5) * huber.scale;
      (*sums)[kWeightX] -= (half_scale * d.x) * (e.x + change.x);
      (*sums)[kWeightY] -= (half_scale * d.y) * (e.y + change.y);
    } else if constexpr (N == kTgvFields) {
      (*sums)[kBeta] -= huber.scale * along;
    }
  }
  if constexpr (N == kTgvFields) {
    (*sums)[kGate] += (flux.tangent.x[0] * v.here[1] + flux.tangent.y[0] * v.here[2]) +
                      (flux.primal.x[0] * seed.here[1] + flux.primal.y[0] * seed.here[2]);
  }
  return flux;
}

// Takes the adjoint from the z of one iteration to the z of the one before, to which `momentum`
// and `shrinkage` belong. The descents are those of AdjointFlux's two parts.
template <typename V, int N>
FLOWINPAINT_INLINE void IterateAdjoint(const Fields<V, N>& primal_descent,
                                       const Fields<V, N>& tangent_descent, V momentum,
                                       const Shrinkage<V>& shrinkage, State<V, N>* adjoint,
                                       TermGradients<V, N>* sums) {
  if constexpr (N == kTgvFields) {
    (*sums)[kSlopeStep] += adjoint->v[1] * primal_descent[1] + adjoint->v[2] * primal_descent[2];
  }
  for (int field = 0; field < N; ++field) {
    const V of_v = adjoint->v[field] + tangent_descent[field];
    const V carried = momentum * of_v;
    adjoint->v[field] = of_v + (carried + adjoint->u[field]);
    adjoint->u[field] = -carried;
  }
  const V of_u = adjoint->v[0];
  const V of_low = Select(shrinkage.above, of_u, V(0));
  (*sums)[kThreshold] += Select(shrinkage.below, of_u, V(0)) - of_low;
  adjoint->v[0] = Select(shrinkage.below, of_u, of_low);
  (*sums)[kData] += of_u - adjoint->v[0];
}

// The iterations between checkpoints. A checkpoint holds two planes a field and a stored iteration
// one, so K/S · 2 + S is least at S = √(2K).
FLOWINPAINT_INLINE int64_t StretchLength(int64_t iterations) {
  return Max<int64_t>(1, static_cast<int64_t>(sqrt(2.0 * iterations)));
}

}  // namespace flowinpaint

#endif  // TF_OPS_INPAINT_INPAINT_MATH_H_
