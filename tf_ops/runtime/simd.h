// A register of numbers, as wide as the instruction set that this file is compiled for.
#ifndef TF_OPS_RUNTIME_SIMD_H_
#define TF_OPS_RUNTIME_SIMD_H_

#include <cstdint>
#include <cstring>
#include <type_traits>
#include <utility>

#ifdef __x86_64__
#include <immintrin.h>
#endif

#include "tf_ops/runtime/instruction_set.h"
#include "tf_ops/runtime/scalar.h"

// Everything that is compiled per set lives in this inline namespace, which keeps symbols apart.
#if defined(__AVX512F__)
#define FLOWINPAINT_TARGET avx512
#elif defined(__AVX2__)
#define FLOWINPAINT_TARGET avx2
#else
#define FLOWINPAINT_TARGET baseline
#endif

namespace flowinpaint {
inline namespace FLOWINPAINT_TARGET {

#if defined(__AVX512F__)
constexpr Isa kTarget = Isa::kAvx512;
#elif defined(__AVX2__)
constexpr Isa kTarget = Isa::kAvx2;
#else
constexpr Isa kTarget = Isa::kBaseline;
#endif
constexpr int kVectorBytes = 16 << static_cast<int>(kTarget);

template <typename T>
struct Vec {
  static constexpr int kLanes = kVectorBytes / sizeof(T);
  typedef T Raw __attribute__((vector_size(kVectorBytes)));
  // What comparisons give: all bits of a lane set, or none.
  using Mask = Vec<std::conditional_t<sizeof(T) == 4, int32_t, int64_t>>;

  Raw raw;

  Vec() = default;
  FLOWINPAINT_INLINE Vec(T scalar) : raw(scalar - Raw{}) {}
  FLOWINPAINT_INLINE static Vec From(Raw raw) {
    Vec result;
    result.raw = raw;
    return result;
  }

  // Neither needs alignment.
  FLOWINPAINT_INLINE static Vec Load(const T* source) {
    Vec result;
    std::memcpy(&result.raw, source, sizeof(Raw));
    return result;
  }
  FLOWINPAINT_INLINE void Store(T* target) const { std::memcpy(target, &raw, sizeof(Raw)); }

  FLOWINPAINT_INLINE Vec operator-() const { return From(-raw); }
  FLOWINPAINT_INLINE void operator+=(Vec other) { raw += other.raw; }
  FLOWINPAINT_INLINE void operator-=(Vec other) { raw -= other.raw; }

#define FLOWINPAINT_OPERATOR(Result, op)                         \
  FLOWINPAINT_INLINE friend Result operator op(Vec a, Vec b) {   \
    return Result::From((typename Result::Raw)(a.raw op b.raw)); \
  }
  FLOWINPAINT_OPERATOR(Vec, +)
  FLOWINPAINT_OPERATOR(Vec, -)
  FLOWINPAINT_OPERATOR(Vec, *)
  FLOWINPAINT_OPERATOR(Vec, &)
  FLOWINPAINT_OPERATOR(Vec, |)
  FLOWINPAINT_OPERATOR(Vec, ^)
  FLOWINPAINT_OPERATOR(Mask, ==)
  FLOWINPAINT_OPERATOR(Mask, !=)
  FLOWINPAINT_OPERATOR(Mask, >)
  FLOWINPAINT_OPERATOR(Mask, >=)
#undef FLOWINPAINT_OPERATOR
};

using flowinpaint::Max;
using flowinpaint::Min;
using flowinpaint::Rsqrt;
using flowinpaint::Select;

template <typename T>
FLOWINPAINT_INLINE Vec<T> Select(typename Vec<T>::Mask condition, Vec<T> yes, Vec<T> no) {
  return Vec<T>::From(condition.raw ? yes.raw : no.raw);
}

template <typename T>
FLOWINPAINT_INLINE Vec<T> Min(Vec<T> a, Vec<T> b) {
  return Select(b > a, a, b);
}

template <typename T>
FLOWINPAINT_INLINE Vec<T> Max(Vec<T> a, Vec<T> b) {
  return Select(a > b, a, b);
}

template <typename T>
FLOWINPAINT_INLINE Vec<T> Rsqrt(Vec<T> value) {
  for (int lane = 0; lane < Vec<T>::kLanes; ++lane) value.raw[lane] = Rsqrt(T{value.raw[lane]});
  return value;
}

template <typename T>
FLOWINPAINT_INLINE void StorePastCache(Vec<T> value, Vec<T>* target) {
  *target = value;
}

// Compilers do not find these four instructions by themselves. The masked AVX-512 forms avoid a
// false warning that GCC 12 gives for the plain ones.
#ifdef __x86_64__
#if defined(__AVX512F__)
#define FLOWINPAINT_X86(name, ...) Vec<float>::From(_mm512_maskz_##name##_ps(0xFFFF, __VA_ARGS__))
#elif defined(__AVX2__)
#define FLOWINPAINT_X86(name, ...) Vec<float>::From(_mm256_##name##_ps(__VA_ARGS__))
#else
#define FLOWINPAINT_X86(name, ...) Vec<float>::From(_mm_##name##_ps(__VA_ARGS__))
#endif

FLOWINPAINT_INLINE Vec<float> Min(Vec<float> a, Vec<float> b) {
  return FLOWINPAINT_X86(min, a.raw, b.raw);
}

FLOWINPAINT_INLINE Vec<float> Max(Vec<float> a, Vec<float> b) {
  return FLOWINPAINT_X86(max, a.raw, b.raw);
}

FLOWINPAINT_INLINE Vec<float> Rsqrt(Vec<float> value) {
#ifdef __AVX512F__
  const Vec<float> guess = FLOWINPAINT_X86(rsqrt14, value.raw);
#else
  const Vec<float> guess = FLOWINPAINT_X86(rsqrt, value.raw);
#endif
  // One Newton step doubles the estimate's 12 or 14 good bits.
  return guess * (1.5f - (value * guess) * (0.5f * guess));
}
#undef FLOWINPAINT_X86

// Spares reading the line first. Other threads see the value after the lock that ends a task.
FLOWINPAINT_INLINE void StorePastCache(Vec<float> value, Vec<float>* target) {
#if defined(__AVX512F__)
  _mm512_stream_ps(reinterpret_cast<float*>(target), value.raw);
#elif defined(__AVX2__)
  _mm256_stream_ps(reinterpret_cast<float*>(target), value.raw);
#else
  _mm_stream_ps(reinterpret_cast<float*>(target), value.raw);
#endif
}
#endif

// Lane i of the result is lane Order::Source(i) of `low` followed by `high`.
template <typename Order, typename T, int... kLane>
FLOWINPAINT_INLINE Vec<T> Shuffle(Vec<T> low, Vec<T> high, std::integer_sequence<int, kLane...>) {
#ifdef __clang__
  return Vec<T>::From(__builtin_shufflevector(low.raw, high.raw, Order::Source(kLane)...));
#else
  constexpr typename Vec<T>::Mask::Raw kSources = {Order::Source(kLane)...};
  return Vec<T>::From(__builtin_shuffle(low.raw, high.raw, kSources));
#endif
}

template <typename T>
using AllLanes = std::make_integer_sequence<int, Vec<T>::kLanes>;

template <int kOffset>
struct Shifted {
  static constexpr int Source(int lane) { return kOffset + lane; }
};

// The vector that starts kOffset lanes into `low` and runs on into `high`.
template <int kOffset, typename T>
FLOWINPAINT_INLINE Vec<T> Window(Vec<T> low, Vec<T> high) {
  return Shuffle<Shifted<kOffset>>(low, high, AllLanes<T>());
}

// Each group of lanes gets every other unit of that group: those of `low`, then those of `high`.
template <int kLanes, int kGroup, int kUnit, int kOdd>
struct EveryOther {
  static constexpr int Source(int lane) {
    const int half = lane % kGroup / (kGroup / 2), unit = lane % (kGroup / 2) / kUnit;
    return half * kLanes + lane / kGroup * kGroup + (2 * unit + kOdd) * kUnit + lane % kUnit;
  }
};

// Lane i of the result is the sum of the lanes of values[i], for as many values as there are lanes.
// Most of the shuffles stay within 128 bits, where they are cheapest.
template <typename T, int kCount = Vec<T>::kLanes>
FLOWINPAINT_INLINE Vec<T> SumEach(const Vec<T>* values) {
  if constexpr (kCount == 1) {
    return *values;
  } else {
    constexpr int kLanes = Vec<T>::kLanes, kNarrow = 16 / sizeof(T);
    constexpr int kGroup = kCount > kNarrow ? kLanes : kNarrow;
    constexpr int kUnit = kCount > kNarrow ? kNarrow : 1;
    const Vec<T> low = SumEach<T, kCount / 2>(values);
    const Vec<T> high = SumEach<T, kCount / 2>(values + kCount / 2);
    return Shuffle<EveryOther<kLanes, kGroup, kUnit, 0>>(low, high, AllLanes<T>()) +
           Shuffle<EveryOther<kLanes, kGroup, kUnit, 1>>(low, high, AllLanes<T>());
  }
}

// Folds the lanes in a fixed order.
template <typename T, int kSpan = Vec<T>::kLanes / 2, typename Combine>
FLOWINPAINT_INLINE T Reduce(Vec<T> value, const Combine& combine) {
  if constexpr (kSpan == 0) {
    return value.raw[0];
  } else {
    return Reduce<T, kSpan / 2>(combine(value, Window<kSpan>(value, value)), combine);
  }
}

template <typename To, typename From>
FLOWINPAINT_INLINE Vec<To> Convert(Vec<From> value) {
  return Vec<To>::From(__builtin_convertvector(value.raw, typename Vec<To>::Raw));
}

}  // namespace FLOWINPAINT_TARGET
}  // namespace flowinpaint

#endif  // TF_OPS_RUNTIME_SIMD_H_
