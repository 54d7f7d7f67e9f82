// The local correlation at one pixel. All (2r + 1)² samples of a window share one fraction, and a
// dot product is linear. So it scores a grid of (2r + 2)² whole pixels and interpolates the scores.
#ifndef TF_OPS_LOCAL_CORRELATION_LOCAL_CORRELATION_MATH_H_
#define TF_OPS_LOCAL_CORRELATION_LOCAL_CORRELATION_MATH_H_

#include "tf_ops/runtime/geometry.h"

namespace flowinpaint {

// `Value` is T, or a vector of it.
template <typename Value, typename T>
FLOWINPAINT_INLINE Value Mix(Value from, Value to, T share) {
  return from + share * (to - from);
}

template <typename T>
struct SearchWindow {
  int side;           // 2r + 1; the grid has one more
  int64_t top, left;  // of the grid in the second frame
  T fraction_x, fraction_y;

  SearchWindow() = default;
  FLOWINPAINT_INLINE SearchWindow(int64_t y, int64_t x, const T* flow, int radius)
      : side(2 * radius + 1),
        top(y + Whole(flow[1]) - radius),
        left(x + Whole(flow[0]) - radius),
        fraction_x(flow[0] - Floor(flow[0])),
        fraction_y(flow[1] - Floor(flow[1])) {}

  // The score of sample (j, i). `grid(j, i)` is the score of the pixel (top + j, left + i). On
  // the CPU both are vectors, of column i and those after it.
  template <typename Grid>
  FLOWINPAINT_INLINE auto Sample(const Grid& grid, int j, int i) const {
    return Mix(Mix(grid(j, i), grid(j, i + 1), fraction_x),
               Mix(grid(j + 1, i), grid(j + 1, i + 1), fraction_x), fraction_y);
  }

  // The gradient of grid(j, i), from those of the samples, which are row by row.
  FLOWINPAINT_INLINE T GridGradient(const T* of_samples, int j, int i) const {
    // The transpose of Sample() is the same interpolation, run from the opposite corner.
    const auto mirrored = [&](int up, int back) {
      const int row = j - up, column = i - back;
      return Min(row, column) >= 0 && Max(row, column) < side ? of_samples[row * side + column] : 0;
    };
    return Sample(mirrored, 0, 0);
  }

  // Adds what the gradient of sample (j, i) gives the flow's.
  template <typename Grid, typename Value>
  FLOWINPAINT_INLINE void AddSlopes(const Grid& grid, int j, int i, Value of_sample, Value* of_x,
                                    Value* of_y) const {
    const Value a = grid(j, i), b = grid(j, i + 1), c = grid(j + 1, i), d = grid(j + 1, i + 1);
    *of_x += of_sample * Mix(b - a, d - c, fraction_y);
    *of_y += of_sample * Mix(c - a, d - b, fraction_x);
  }

  template <typename Grid>
  FLOWINPAINT_INLINE void FlowGradient(const Grid& grid, const T* of_samples, T* of_flow) const {
    T of_x = 0, of_y = 0;
    for (int j = 0; j < side; ++j) {
      for (int i = 0; i < side; ++i) {
        AddSlopes(grid, j, i, of_samples[j * side + i], &of_x, &of_y);
      }
    }
    of_flow[0] = of_x;
    of_flow[1] = of_y;
  }

 private:
  // The limit is outside any frame, and keeps the conversion defined.
  FLOWINPAINT_INLINE static int64_t Whole(T step) {
    if (Abs(step) < T(1e15)) return static_cast<int64_t>(Floor(step));
    return static_cast<int64_t>(step < 0 ? -1e15 : 1e15);
  }
};

}  // namespace flowinpaint

#endif  // TF_OPS_LOCAL_CORRELATION_LOCAL_CORRELATION_MATH_H_
