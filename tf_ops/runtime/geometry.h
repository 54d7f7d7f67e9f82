// Sizes and displacements, as every op sees them.
#ifndef TF_OPS_RUNTIME_GEOMETRY_H_
#define TF_OPS_RUNTIME_GEOMETRY_H_

#include <cstdint>

#include "tf_ops/runtime/scalar.h"

namespace flowinpaint {

// A dense [batch, height, width, channels] tensor.
struct Shape {
  int64_t batch, height, width, channels;

  FLOWINPAINT_INLINE int64_t Pixels() const { return batch * height * width; }
  FLOWINPAINT_INLINE int64_t Pixel(int64_t image, int64_t y, int64_t x) const {
    return (image * height + y) * width + x;
  }
  FLOWINPAINT_INLINE bool Contains(int64_t y, int64_t x) const {
    return y >= 0 && y < height && x >= 0 && x < width;
  }
};

// The features of two frames.
template <typename T>
struct FeaturePair {
  Shape shape;
  const T* first;
  const T* second;
};

template <typename T>
struct FeatureGradients {
  T* first;
  T* second;
};

struct Displacement {
  int64_t dx, dy;
};

// The order among equal costs: the shortest, then the lowest dy, then the lowest dx.
FLOWINPAINT_INLINE bool WinsTie(Displacement a, Displacement b) {
  // A difference of squares, since the squares of a wild coarse flow would overflow.
  const int64_t longer_by = (a.dx - b.dx) * (a.dx + b.dx) + (a.dy - b.dy) * (a.dy + b.dy);
  if (longer_by != 0) return longer_by < 0;
  return a.dy != b.dy ? a.dy < b.dy : a.dx < b.dx;
}

}  // namespace flowinpaint

#endif  // TF_OPS_RUNTIME_GEOMETRY_H_
