// The operations that per-pixel maths may use, for plain numbers. simd.h has the same set for
// vectors, so one template serves a CUDA thread and a CPU register.
#ifndef TF_OPS_RUNTIME_SCALAR_H_
#define TF_OPS_RUNTIME_SCALAR_H_

#include <math.h>

#include <cstdint>

// Always inlined, so that no copy built for a wide instruction set can stand in for a narrow one.
#ifdef __CUDACC__
#define FLOWINPAINT_INLINE __host__ __device__ __forceinline__
#else
#define FLOWINPAINT_INLINE inline __attribute__((always_inline))
#endif

namespace flowinpaint {

// Like x86's instructions, both return `b` when either argument is NaN.
template <typename T>
FLOWINPAINT_INLINE T Min(T a, T b) {
  return a < b ? a : b;
}

template <typename T>
FLOWINPAINT_INLINE T Max(T a, T b) {
  return a > b ? a : b;
}

template <typename T>
FLOWINPAINT_INLINE T Clamp(T value, T low, T high) {
  return Min(Max(value, low), high);
}

template <typename T>
FLOWINPAINT_INLINE T Abs(T value) {
  return Max(value, -value);
}

template <typename T>
FLOWINPAINT_INLINE T Select(bool condition, T yes, T no) {
  return condition ? yes : no;
}

FLOWINPAINT_INLINE float Floor(float value) { return floorf(value); }
FLOWINPAINT_INLINE double Floor(double value) { return floor(value); }

FLOWINPAINT_INLINE float RoundToEven(float value) { return rintf(value); }
FLOWINPAINT_INLINE double RoundToEven(double value) { return rint(value); }

FLOWINPAINT_INLINE double Rsqrt(double value) { return 1 / sqrt(value); }
FLOWINPAINT_INLINE float Rsqrt(float value) {
#ifdef __CUDA_ARCH__
  return rsqrtf(value);
#else
  return 1 / sqrtf(value);
#endif
}

template <typename Int>
FLOWINPAINT_INLINE constexpr Int CeilDiv(Int count, Int divisor) {
  return (count + divisor - 1) / divisor;
}

}  // namespace flowinpaint

#endif  // TF_OPS_RUNTIME_SCALAR_H_
