// Dot products between the feature vectors of two frames, one to a thread.
#ifndef TF_OPS_GPU_SCORES_CUH_
#define TF_OPS_GPU_SCORES_CUH_

#include "tf_ops/gpu/launch.cuh"
#include "tf_ops/runtime/geometry.h"

namespace flowinpaint {

// Four values that move in one or two instructions.
template <typename Item>
struct alignas(16) Quad {
  Item at[4];
};

struct Location {
  int64_t image, y, x;

  FLOWINPAINT_INLINE static Location Of(int64_t pixel, const Shape& shape) {
    const int64_t row = pixel / shape.width;
    return {row / shape.height, row % shape.height, pixel % shape.width};
  }
};

// The score <first(at), second(y2, x2)>, which is zero outside the frame.
template <typename T>
FLOWINPAINT_DEVICE T ScoreAt(const FeaturePair<T>& pair, const Location& at, int64_t y2,
                             int64_t x2) {
  const Shape& shape = pair.shape;
  if (!shape.Contains(y2, x2)) return 0;
  const T* own = pair.first + shape.Pixel(at.image, at.y, at.x) * shape.channels;
  const T* other = pair.second + shape.Pixel(at.image, y2, x2) * shape.channels;
  T sum = 0;
  int64_t c = 0;
  if ((reinterpret_cast<uintptr_t>(own) | reinterpret_cast<uintptr_t>(other)) % 16 == 0) {
#pragma unroll 2
    for (; c + 4 <= shape.channels; c += 4) {
      const Quad<T> a = *reinterpret_cast<const Quad<T>*>(own + c);
      const Quad<T> b = *reinterpret_cast<const Quad<T>*>(other + c);
      for (int i = 0; i < 4; ++i) sum += a.at[i] * b.at[i];
    }
  }
#pragma unroll 1
  for (; c < shape.channels; ++c) sum += own[c] * other[c];
  return sum;
}

}  // namespace flowinpaint

#endif  // TF_OPS_GPU_SCORES_CUH_
