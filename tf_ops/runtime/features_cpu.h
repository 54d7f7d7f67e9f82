// Dot products between the feature vectors of two frames, and their gradients.
#ifndef TF_OPS_RUNTIME_FEATURES_CPU_H_
#define TF_OPS_RUNTIME_FEATURES_CPU_H_

#include "tf_ops/runtime/geometry.h"
#include "tf_ops/runtime/host.h"
#include "tf_ops/runtime/simd.h"

namespace flowinpaint {
inline namespace FLOWINPAINT_TARGET {

template <typename T>
FLOWINPAINT_INLINE T Dot(const T* a, const T* b, int64_t channels) {
  using V = Vec<T>;
  V sums = 0;
  int64_t c = 0;
  for (; c + V::kLanes <= channels; c += V::kLanes) sums += V::Load(a + c) * V::Load(b + c);
  T sum = Reduce(sums, [](V left, V right) { return left + right; });
  // The stated bound keeps the compiler from vectorising the remainder again.
  for (int rest = 0; rest < channels % V::kLanes; ++rest) sum += a[c + rest] * b[c + rest];
  return sum;
}

template <typename T>
FLOWINPAINT_INLINE void AddScaled(T factor, const T* source, T* target, int64_t channels) {
  using V = Vec<T>;
  int64_t c = 0;
  for (; c + V::kLanes <= channels; c += V::kLanes) {
    (V::Load(target + c) + factor * V::Load(source + c)).Store(target + c);
  }
  for (int rest = 0; rest < channels % V::kLanes; ++rest)
    target[c + rest] += factor * source[c + rest];
}

// The score <first(y, x), second(y2, x2)>, which is zero outside the frame.
template <typename T>
FLOWINPAINT_INLINE T Score(const FeaturePair<T>& pair, int64_t image, int64_t y, int64_t x,
                           int64_t y2, int64_t x2) {
  const Shape& shape = pair.shape;
  if (!shape.Contains(y2, x2)) return 0;
  return Dot(pair.first + shape.Pixel(image, y, x) * shape.channels,
             pair.second + shape.Pixel(image, y2, x2) * shape.channels, shape.channels);
}

template <typename T>
void ClearBand(const Shape& shape, int64_t image, const Band& band,
               const FeatureGradients<T>& gradients) {
  const int64_t start = shape.Pixel(image, band.begin, 0) * shape.channels;
  const int64_t bytes = (band.end - band.begin) * shape.width * shape.channels * sizeof(T);
  std::memset(gradients.first + start, 0, bytes);
  std::memset(gradients.second + start, 0, bytes);
}

// Sets one image's feature gradients from the gradients of its scores. `scores(y, x, add)` calls
// add(y2, x2, gradient) for each score of the first frame's pixel (y, x).
//
// A task owns a band of both results and visits every score in the same order. That needs no
// atomics, and gives the same bits for any number of bands.
template <typename T, typename Scores>
void BackpropagateScores(Host& host, const FeaturePair<T>& pair, int64_t image,
                         const FeatureGradients<T>& gradients, const Scores& scores) {
  const Shape shape = pair.shape;
  const int64_t bands = Min<int64_t>(host.Workers(), shape.height);
  host.ParallelFor(bands, [&](int64_t index, int) {
    const Band band = Band::Nth(index, bands, shape.height);
    ClearBand(shape, image, band, gradients);
    for (int64_t y = 0; y < shape.height; ++y) {
      for (int64_t x = 0; x < shape.width; ++x) {
        const int64_t source = shape.Pixel(image, y, x) * shape.channels;
        scores(y, x, [=](int64_t y2, int64_t x2, T gradient) __attribute__((always_inline)) {
          if (gradient == 0 || !shape.Contains(y2, x2)) return;
          const int64_t target = shape.Pixel(image, y2, x2) * shape.channels;
          if (band.Contains(y)) {
            AddScaled(gradient, pair.second + target, gradients.first + source, shape.channels);
          }
          if (band.Contains(y2)) {
            AddScaled(gradient, pair.first + source, gradients.second + target, shape.channels);
          }
        });
      }
    }
  });
}

// Calls body(image, y, x) for every pixel, a row to a task.
template <typename Body>
void ForEachPixel(Host& host, const Shape& shape, const Body& body) {
  host.ParallelFor(shape.batch * shape.height, [&](int64_t row, int) {
    const int64_t image = row / shape.height, y = row % shape.height;
    for (int64_t x = 0; x < shape.width; ++x) body(image, y, x);
  });
}

}  // namespace FLOWINPAINT_TARGET
}  // namespace flowinpaint

#endif  // TF_OPS_RUNTIME_FEATURES_CPU_H_
