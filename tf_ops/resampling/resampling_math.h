// Warping and convex upsampling at one pixel.
#ifndef TF_OPS_RESAMPLING_RESAMPLING_MATH_H_
#define TF_OPS_RESAMPLING_RESAMPLING_MATH_H_

#include "tf_ops/local_correlation/local_correlation_math.h"
#include "tf_ops/resampling/resampling.h"

namespace flowinpaint {

FLOWINPAINT_INLINE int64_t Inside(int64_t position, int64_t size) {
  return Clamp<int64_t>(position, 0, size - 1);
}

// The four pixels around where a pixel's flow points: a search window of radius 0.
template <typename T>
class WarpedPixel {
 public:
  FLOWINPAINT_INLINE WarpedPixel(const ResamplingProblem<T>& problem, int64_t image, int64_t y,
                                 int64_t x)
      : window_(y, x, problem.guide + 2 * problem.shape.Pixel(image, y, x), 0),
        values_(problem.values),
        channels_(problem.shape.channels) {
    const Shape& shape = problem.shape;
    for (int k = 0; k < 2; ++k) {
      rows_[k] = Inside(window_.top + k, shape.height);
      columns_[k] = Inside(window_.left + k, shape.width);
      starts_[k] = shape.Pixel(image, rows_[k], 0);
    }
    // So that ForEachSource() gives a repeated pixel its whole share at once.
    if (rows_[0] == rows_[1]) window_.fraction_y = 0;
    if (columns_[0] == columns_[1]) window_.fraction_x = 0;
  }

  FLOWINPAINT_INLINE T Value(int64_t channel) const {
    return window_.Sample(Grid{this, channel}, 0, 0);
  }

  FLOWINPAINT_INLINE void FlowGradient(const T* upstream, T* of_flow) const {
    T of_x = 0, of_y = 0;
    for (int64_t c = 0; c < channels_; ++c) {
      window_.AddSlopes(Grid{this, c}, 0, 0, upstream[c], &of_x, &of_y);
    }
    of_flow[0] = of_x;
    of_flow[1] = of_y;
  }

  // Calls add(y, x, share) for each of the four.
  template <typename Add>
  FLOWINPAINT_INLINE void ForEachSource(const Add& add) const {
    const T one = 1;
    for (int j = 0; j < 2; ++j) {
      for (int i = 0; i < 2; ++i) add(rows_[j], columns_[i], window_.GridGradient(&one, j, i));
    }
  }

 private:
  struct Grid {
    const WarpedPixel* pixel;
    int64_t channel;

    FLOWINPAINT_INLINE T operator()(int j, int i) const {
      return pixel->values_[(pixel->starts_[j] + pixel->columns_[i]) * pixel->channels_ + channel];
    }
  };

  SearchWindow<T> window_;
  const T* values_;
  int64_t channels_, rows_[2], columns_[2], starts_[2];
};

// Lowers a new pixel's logits by their largest, so that their exponentials cannot overflow.
template <typename T>
FLOWINPAINT_INLINE void LowerLogits(const T* logits, T* lowered) {
  T largest = logits[0];
  for (int k = 1; k < kNeighbours; ++k) largest = Max(logits[k], largest);
  for (int k = 0; k < kNeighbours; ++k) lowered[k] = logits[k] - largest;
}

// The four pixels that upsampling makes of pixel (y, x). `odds` are the exponentials of the
// lowered logits of the one numbered `index`.
template <typename T>
class UpsampledCell {
 public:
  FLOWINPAINT_INLINE UpsampledCell(const ResamplingProblem<T>& problem, int64_t image, int64_t y,
                                   int64_t x)
      : values_(problem.values), channels_(problem.shape.channels) {
    const Shape& shape = problem.shape;
    for (int k = 0; k < 3; ++k) {
      rows_[k] = shape.Pixel(image, Inside(y + k - 1, shape.height), 0) * channels_;
      columns_[k] = Inside(x + k - 1, shape.width) * channels_;
    }
    corner_ = (4 * shape.Pixel(image, y, 0) + 2 * x) * channels_;
    row_step_ = 2 * shape.width * channels_;
  }

  FLOWINPAINT_INLINE void Write(int index, const T* odds, T* upsampled) const {
    const T scale = Scale(odds);
    for (int64_t c = 0; c < channels_; ++c) {
      // Differences from the centre keep a constant map exactly constant.
      const T centre = Neighbour(kNeighbours / 2, c);
      T sum = 0;
      for (int k = 0; k < kNeighbours; ++k) sum += odds[k] * (Neighbour(k, c) - centre);
      upsampled[Offset(index) + c] = centre + scale * sum;
    }
  }

  // `of_neighbours` is [kNeighbours, C], and may be null. Index 0 sets it, and the others add.
  FLOWINPAINT_INLINE void Backpropagate(int index, const T* odds, const T* upstream, T* of_logits,
                                        T* of_neighbours) const {
    const T scale = Scale(odds);
    T of_shares[kNeighbours] = {}, mean = 0;
    for (int64_t c = 0; c < channels_; ++c) {
      const T gradient = scale * upstream[Offset(index) + c];
      for (int k = 0; k < kNeighbours; ++k) {
        of_shares[k] += gradient * (Neighbour(k, c) - Neighbour(kNeighbours / 2, c));
        if (!of_neighbours) continue;
        T& sum = of_neighbours[k * channels_ + c];
        sum = (index == 0 ? 0 : sum) + gradient * odds[k];
      }
    }
    for (int k = 0; k < kNeighbours; ++k) mean += odds[k] * of_shares[k];
    for (int k = 0; k < kNeighbours; ++k) of_logits[k] = odds[k] * (of_shares[k] - scale * mean);
  }

 private:
  FLOWINPAINT_INLINE static T Scale(const T* odds) {
    T total = 0;
    for (int k = 0; k < kNeighbours; ++k) total += odds[k];
    return 1 / total;
  }
  FLOWINPAINT_INLINE T Neighbour(int k, int64_t channel) const {
    return values_[rows_[k / 3] + columns_[k % 3] + channel];
  }
  FLOWINPAINT_INLINE int64_t Offset(int index) const {
    return corner_ + index / 2 * row_step_ + index % 2 * channels_;
  }

  const T* values_;
  int64_t channels_, rows_[3], columns_[3], corner_, row_step_;
};

// A value's gradient, from the `of_neighbours` of all pixels. Where the pixel that would have it as
// a neighbour is outside, the value was its own neighbour on the opposite side.
template <typename T>
FLOWINPAINT_INLINE T GatherFromNeighbours(const Shape& shape, const T* of_neighbours, int64_t image,
                                          int64_t y, int64_t x, int64_t channel) {
  T sum = 0;
  for (int dy = -1; dy <= 1; ++dy) {
    for (int dx = -1; dx <= 1; ++dx) {
      const int64_t row = Inside(y - dy, shape.height), column = Inside(x - dx, shape.width);
      const int k = 3 * (row == y ? 1 - dy : 1 + dy) + (column == x ? 1 - dx : 1 + dx);
      sum += of_neighbours[(shape.Pixel(image, row, column) * kNeighbours + k) * shape.channels +
                           channel];
    }
  }
  return sum;
}

}  // namespace flowinpaint

#endif  // TF_OPS_RESAMPLING_RESAMPLING_MATH_H_
