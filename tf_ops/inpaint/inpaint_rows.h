// One iteration, or its adjoint, along one row of vectors.
//
// A row is cut into as many runs as there are lanes, and each lane walks along one. So a pixel's
// right neighbour is in the next vector, and only the last vector needs a shuffle. Padding with
// zero terms comes before the first pixel, which puts the border in the last vector too.
#ifndef TF_OPS_INPAINT_INPAINT_ROWS_H_
#define TF_OPS_INPAINT_INPAINT_ROWS_H_

#include "tf_ops/inpaint/inpaint_math.h"
#include "tf_ops/runtime/simd.h"

namespace flowinpaint {
inline namespace FLOWINPAINT_TARGET {

// What an iteration hands from one row to the next: the flux in y. Only the adjoint has a tangent.
template <typename V, int N>
struct Carry {
  Fields<V, N>* primal;
  Fields<V, N>* tangent;
};

template <typename T, int N>
struct Row {
  using V = Vec<T>;
  int64_t vectors;
  const State<V, N>* source;
  const State<V, N>* source_below;  // the last row is its own neighbour
  State<V, N>* target;              // may be `source`
  const Terms<V, N>* terms;
  const Terms<V, N>* terms_below;
  Carry<V, N> carry;
  T momentum, inverse_delta_squared;
  const V* upcoming[2];  // a row's length of each is worth fetching from main memory meanwhile
};

// What the adjoint needs of an iteration: the v that it made, and its shrinkage. The shrinkages of
// kShrinkagesPerWord iterations share a word, two bits each.
constexpr int kShrinkagesPerWord = 15;
template <typename T, int N>
struct Record {
  using Word = typename Vec<T>::Mask;
  Fields<Vec<T>, N>* v;
  Word* shrinkages;
  int32_t bit;      // of `above`; `below` has the next
  bool past_cache;  // for records too large to stay there until they are read
};

template <typename V, int N>
FLOWINPAINT_INLINE Fields<V, N> RightOfLast(Fields<V, N> first) {
  for (int field = 0; field < N; ++field) first[field] = Window<1>(first[field], V(0));
  return first;
}

template <typename V, int N>
FLOWINPAINT_INLINE Fields<V, N> LeftOfFirst(Fields<V, N> last) {
  for (int field = 0; field < N; ++field) last[field] = Window<V::kLanes - 1>(V(0), last[field]);
  return last;
}

// Descent() for a vector of pixels. `previous_x` is the flux of the vector before it; it and
// `up_y` are replaced by this vector's.
template <typename V, int N>
FLOWINPAINT_INLINE Fields<V, N> DescendAndCarry(const Flux<V, N>& flux, Fields<V, N>* previous_x,
                                                Fields<V, N>* up_y) {
  const Fields<V, N> descent = Descent(flux, *previous_x, *up_y);
  for (int field = 0; field < N; ++field) {
    (*previous_x)[field].raw = flux.x[field].raw;
    (*up_y)[field].raw = flux.y[field].raw;
  }
  return descent;
}

// Neither row function is inlined: one copy serves every row, so that rounding cannot depend on
// how the frame is cut into bands.
template <bool kRecord, typename T, int N>
__attribute__((noinline)) void IterateRow(const Row<T, N> row, const Record<T, N> record) {
  using V = Vec<T>;
  using Word = typename V::Mask;
  const V momentum = row.momentum, inverse_delta_squared = row.inverse_delta_squared;
  Fields<V, N> previous_x;
  const auto flux_at = [&](int64_t i, auto last) __attribute__((always_inline)) {
    const Stencil<V, N> v = {row.source[i].v,
                             last ? RightOfLast(row.source[0].v) : row.source[i + 1].v,
                             row.source_below[i].v};
    Terms<V, N> terms = row.terms[i];
    if constexpr (N == kTgvFields) {
      // Constants cost no load and no product. The last row's differences are zero anyway.
      terms[kHasDown] = 1;
      if (!last) terms[kHasRight] = 1;
    }
    return ComputeFlux(v, terms, inverse_delta_squared);
  };
  const auto update = [&](int64_t i, const Flux<V, N>& flux) __attribute__((always_inline)) {
    for (const V* memory : row.upcoming) __builtin_prefetch(memory + i, 0, 2);
    State<V, N> state = row.source[i];
    const Terms<V, N>& terms = row.terms[i];
    const Fields<V, N> descent = DescendAndCarry(flux, &previous_x, &row.carry.primal[i]);
    const Shrinkage<V> shrinkage = Iterate(descent, terms, momentum, &state);
    for (int field = 0; field < N; ++field) {
      row.target[i].v[field] = state.v[field];
      row.target[i].u[field] = state.u[field];
      if constexpr (kRecord) {
        if (record.past_cache) {
          StorePastCache(state.v[field], &record.v[i][field]);
        } else {
          record.v[i][field] = state.v[field];
        }
      }
    }
    if constexpr (kRecord) {
      record.shrinkages[i] = (record.shrinkages[i] & Word(record.bit - 1)) |
                             (shrinkage.above & Word(record.bit)) |
                             (shrinkage.below & Word(2 * record.bit));
    }
  };
  const Flux<V, N> last_flux = flux_at(row.vectors - 1, std::true_type());
  previous_x = LeftOfFirst(last_flux.x);
  int64_t i = 0;
  if constexpr (N == kTvFields && kTarget == Isa::kAvx2) {
    // One vector's work is a long chain. Its two halves, each over several vectors, overlap better.
    constexpr int kAhead = 4;
    for (; i + kAhead < row.vectors; i += kAhead) {
      Flux<V, N> fluxes[kAhead];
      for (int k = 0; k < kAhead; ++k) fluxes[k] = flux_at(i + k, std::false_type());
      for (int k = 0; k < kAhead; ++k) update(i + k, fluxes[k]);
    }
  }
  for (; i + 1 < row.vectors; ++i) update(i, flux_at(i, std::false_type()));
  update(i, last_flux);
}

template <typename V, int N>
FLOWINPAINT_INLINE Fields<V, N> Seed(const State<V, N>& adjoint, const Terms<V, N>& terms) {
  Fields<V, N> seed;
  for (int field = 0; field < N; ++field) seed[field] = Step<N>(terms, field) * adjoint.v[field];
  return seed;
}

template <typename T, int N>
__attribute__((noinline)) void IterateAdjointRow(const Row<T, N> row, const Record<T, N> record,
                                                 const Fields<Vec<T>, N>* v_below,
                                                 TermGradients<Vec<T>, N>* sums) {
  using V = Vec<T>;
  using Word = typename V::Mask;
  const V momentum = row.momentum, inverse_delta_squared = row.inverse_delta_squared;
  const auto terms_at = [&](int64_t i) __attribute__((always_inline)) {
    Terms<V, N> terms = row.terms[i];
    if constexpr (N == kTgvFields) terms[kHasDown] = 1;  // as in IterateRow
    return terms;
  };
  const auto flux_at = [&](int64_t i, auto last) __attribute__((always_inline)) {
    const int64_t next = last ? 0 : i + 1;
    const Terms<V, N> terms = terms_at(i);
    Stencil<V, N> v = {record.v[i], record.v[next], v_below[i]};
    Stencil<V, N> seed = {Seed(row.source[i], terms), Seed(row.source[next], row.terms[next]),
                          Seed(row.source_below[i], row.terms_below[i])};
    if constexpr (last) {
      v.right = RightOfLast(v.right);
      seed.right = RightOfLast(seed.right);
    }
    return ComputeAdjointFlux(v, seed, terms, inverse_delta_squared, &sums[i]);
  };
  const AdjointFlux<V, N> last_flux = flux_at(row.vectors - 1, std::true_type());
  Fields<V, N> previous_primal_x = LeftOfFirst(last_flux.primal.x);
  Fields<V, N> previous_tangent_x = LeftOfFirst(last_flux.tangent.x);
  const auto update = [&](int64_t i, const AdjointFlux<V, N>& flux) __attribute__((always_inline)) {
    // The records come from main memory; the next call for this iteration reads this row of them.
    for (int field = 0; field < N; ++field)
      __builtin_prefetch(&v_below[i + row.vectors][field], 0, 2);
    State<V, N> adjoint = row.source[i];
    Fields<V, N> primal_descent = {};
    if constexpr (N == kTgvFields) {
      primal_descent = DescendAndCarry(flux.primal, &previous_primal_x, &row.carry.primal[i]);
    }
    const Fields<V, N> tangent_descent =
        DescendAndCarry(flux.tangent, &previous_tangent_x, &row.carry.tangent[i]);
    const Word word = record.shrinkages[i];
    const Shrinkage<V> shrinkage = {(word & Word(record.bit)) != Word(0),
                                    (word & Word(2 * record.bit)) != Word(0)};
    IterateAdjoint(primal_descent, tangent_descent, momentum, shrinkage, &adjoint, &sums[i]);
    for (int field = 0; field < N; ++field) {
      row.target[i].v[field] = adjoint.v[field];
      row.target[i].u[field] = adjoint.u[field];
    }
  };
  for (int64_t i = 0; i + 1 < row.vectors; ++i) update(i, flux_at(i, std::false_type()));
  update(row.vectors - 1, last_flux);
}

}  // namespace FLOWINPAINT_TARGET
}  // namespace flowinpaint

#endif  // TF_OPS_INPAINT_INPAINT_ROWS_H_
