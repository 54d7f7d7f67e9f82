// The matrix product under every convolution: a block of sums that stays in registers.
#ifndef TF_OPS_CONVOLUTION_CONVOLUTION_PRODUCT_H_
#define TF_OPS_CONVOLUTION_CONVOLUTION_PRODUCT_H_

#include "tf_ops/convolution/convolution.h"
#include "tf_ops/runtime/simd.h"

namespace flowinpaint {
inline namespace FLOWINPAINT_TARGET {

using Floats = Vec<float>;
// With two vectors a row, the sums take 12 of AVX2's 16 registers.
constexpr int kProductRows = 6;
// Output channels are computed a panel at a time.
constexpr int64_t kPanel = 2 * Floats::kLanes;

FLOWINPAINT_INLINE int64_t WholePanels(int64_t channels) {
  return CeilDiv(channels, kPanel) * kPanel;
}

// The first `count` values, and zeros in the other lanes.
FLOWINPAINT_INLINE Floats LoadFirst(const float* source, int64_t count) {
  if (count >= Floats::kLanes) return Floats::Load(source);
  float lanes[Floats::kLanes] = {};
  for (int lane = 0; lane < Floats::kLanes; ++lane) {
    if (lane < count) lanes[lane] = source[lane];
  }
  return Floats::Load(lanes);
}

FLOWINPAINT_INLINE void StoreFirst(Floats values, float* target, int64_t count) {
  if (count >= Floats::kLanes) return values.Store(target);
#pragma GCC unroll 16
  for (int lane = 0; lane < Floats::kLanes; ++lane) {
    if (lane >= count) break;
    target[lane] = values.raw[lane];
  }
}

// The order of the arguments lets NaN through.
FLOWINPAINT_INLINE Floats Activate(Floats values, bool relu) {
  return relu ? Max(Floats(0), values) : values;
}

// A matrix whose entry (row, k) is values[row * row_step + k * step].
struct Strided {
  const float* values;
  int64_t row_step, step;
};

template <int kVectors>
class Product {
 public:
  FLOWINPAINT_INLINE Product() {
    ForEach(kProductRows, [](int, int, Floats& sum) { sum = 0; });
  }

  // Adds left[rows, depth] times right[depth, kVectors vectors].
  FLOWINPAINT_INLINE void Add(Strided left, int64_t rows, const float* right, int64_t right_step,
                              int64_t depth) {
    const float* lines[kProductRows];
#pragma GCC unroll 8
    for (int row = 0; row < kProductRows; ++row) {
      lines[row] = left.values + Min<int64_t>(row, rows - 1) * left.row_step;
    }
    int64_t at = 0;
    do {
      Floats columns[kVectors];
#pragma GCC unroll 2
      for (int v = 0; v < kVectors; ++v) columns[v] = Floats::Load(right + v * Floats::kLanes);
#pragma GCC unroll 8
      for (int row = 0; row < kProductRows; ++row) {
        const Floats factor = lines[row][at];
#pragma GCC unroll 2
        for (int v = 0; v < kVectors; ++v) sums_[row][v] += factor * columns[v];
      }
      right += right_step;
    } while ((at += left.step) != depth * left.step);
  }

  // Calls body(row, column, sum) for each vector of the first `rows` rows.
  template <typename Body>
  FLOWINPAINT_INLINE void ForEach(int64_t rows, const Body& body) {
#pragma GCC unroll 8
    for (int row = 0; row < kProductRows; ++row) {
#pragma GCC unroll 2
      for (int v = 0; v < kVectors; ++v) {
        if (row < rows) body(row, v * Floats::kLanes, sums_[row][v]);
      }
    }
  }

 private:
  Floats sums_[kProductRows][kVectors];
};

// Calls body(product) with zero sums that are wide enough for a panel with `channels` in use.
template <typename Body>
FLOWINPAINT_INLINE void WithProduct(int64_t channels, const Body& body) {
  if (channels > Floats::kLanes) return body(Product<2>());
  body(Product<1>());
}

// sums[rows, channels] += left[rows, depth] times right[depth, channels]. The rows of `sums` and
// `right` are padded to whole panels.
inline void AddProduct(Strided left, int64_t rows, const float* right, int64_t channels,
                       int64_t depth, float* sums) {
  const int64_t padded = WholePanels(channels);
  for (int64_t first = 0; first < channels; first += kPanel) {
    for (int64_t top = 0; top < rows; top += kProductRows) {
      WithProduct(channels - first, [&](auto product) __attribute__((always_inline)) {
        product.Add({left.values + top * left.row_step, left.row_step, left.step}, rows - top,
                    right + first, padded, depth);
        float* const block = sums + top * padded + first;
        product.ForEach(rows - top, [=](int row, int column, Floats sum) {
          float* target = block + row * padded + column;
          (Floats::Load(target) + sum).Store(target);
        });
      });
    }
  }
}

// A filter's gradient is a sum over all pixels. Tasks add up shares of them, and the number of
// shares depends on the sizes alone, so the bits do not depend on the number of threads.
class PartialSums {
 public:
  bool Allocate(Host& host, const Shape& output, int64_t units, int64_t size) {
    constexpr int64_t kLeastPixels = 2048, kMostShares = 16;
    shares_ = Min(Clamp<int64_t>(output.Pixels() / kLeastPixels, 1, kMostShares), units);
    units_ = units;
    size_ = size;
    return (sums_ = host.Allocate<float>(shares_ * size));
  }

  int64_t shares() const { return shares_; }

  // Calls body(units, sums, worker) for each share, with sums that start at zero.
  template <typename Body>
  void Accumulate(Host& host, const Body& body) {
    host.ParallelFor(shares_, [&](int64_t share, int worker) {
      std::memset(sums_ + share * size_, 0, size_ * sizeof(float));
      body(Band::Nth(share, shares_, units_), sums_ + share * size_, worker);
    });
  }

  FLOWINPAINT_INLINE Floats Total(int64_t index) const {
    Floats total = 0;
    for (int64_t share = 0; share < shares_; ++share) {
      total += Floats::Load(sums_ + share * size_ + index);
    }
    return total;
  }

 private:
  int64_t shares_, units_, size_;
  float* sums_;
};

}  // namespace FLOWINPAINT_TARGET
}  // namespace flowinpaint

#endif  // TF_OPS_CONVOLUTION_CONVOLUTION_PRODUCT_H_
