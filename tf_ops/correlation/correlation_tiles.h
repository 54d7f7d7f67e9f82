// Computes the scores of the 4D volume in register tiles, and hands each on without storing it.
//
// A vector's lanes are neighbouring pixels of the first frame, so every reduction over
// displacements is lane by lane. A tile is kTileRows rows of them against kTileShifts values of
// dx in one row of the second frame, which uses each load several times.
#ifndef TF_OPS_CORRELATION_CORRELATION_TILES_H_
#define TF_OPS_CORRELATION_CORRELATION_TILES_H_

#include "tf_ops/correlation/correlation_arithmetic.h"
#include "tf_ops/runtime/host.h"
#include "tf_ops/runtime/simd.h"

namespace flowinpaint {
inline namespace FLOWINPAINT_TARGET {

// Sized for 32 and for 16 registers.
constexpr int kTileRows = kTarget == Isa::kAvx512 ? 4 : 3;
constexpr int kTileShifts = kTarget == Isa::kAvx512 ? 6 : 4;

// One frame as [row][word][column], with zeros on either side of each line.
template <typename Arithmetic>
class PlanarFrame {
 public:
  using T = typename Arithmetic::T;
  using Word = typename Arithmetic::Word;
  static constexpr int kLanes = Vec<Word>::kLanes;

  bool Allocate(Host& host, const Shape& shape) {
    shape_ = shape;
    words_ = CeilDiv<int64_t>(shape.channels, Arithmetic::kChannelsPerWord);
    // An odd number of cache lines spreads a tile's lines over all sets of the cache.
    constexpr int64_t kLine = Host::kAlignment / sizeof(Word);
    stride_ = (CeilDiv(shape.width + 3 * kLanes + kTileShifts, kLine) | 1) * kLine;
    return (data_ = host.Allocate<Word>(shape.height * words_ * stride_ + 2 * kLine));
  }

  void Pack(Host& host, const T* frame, T gain) {
    host.ParallelFor(shape_.height, [&](int64_t y, int) {
      const int64_t channels = shape_.channels, width = shape_.width, stride = stride_;
      Word* row = data_ + y * words_ * stride;
      std::memset(row, 0, words_ * stride * sizeof(Word));
      for (int64_t x = 0; x < width; ++x) {
        const T* pixel = frame + (y * width + x) * channels;
        Word* word = row + kLanes + x;
        for (int64_t c = 0; c < channels; c += Arithmetic::kChannelsPerWord, word += stride) {
          *word = Arithmetic::Pack(pixel + c, channels - c, gain);
        }
      }
    });
  }

  // Columns from -kLanes to width + 2 kLanes + kTileShifts - 1 may be read.
  const Word* At(int64_t y, int64_t x) const { return data_ + y * words_ * stride_ + kLanes + x; }
  const Shape& shape() const { return shape_; }
  int64_t words() const { return words_; }
  int64_t stride() const { return stride_; }

 private:
  Shape shape_;
  int64_t words_, stride_;
  Word* data_;
};

template <typename T>
struct Tile {
  Vec<T> scores[kTileRows][kTileShifts];
};

// kTileRows rows of one vector's width in the first frame, against all that they can reach.
template <typename Arithmetic>
class Block {
 public:
  using T = typename Arithmetic::T;
  using Word = typename Arithmetic::Word;
  using Frame = PlanarFrame<Arithmetic>;
  static constexpr int kLanes = Frame::kLanes;

  static int64_t ScratchVectors(const Frame& frame) { return frame.words() * kTileRows; }

  // Covers dx and dy from -d to d: one more than either direction needs, so that it serves both.
  Block(const Frame& first, const Frame& second, int64_t radius, int64_t y, int64_t x,
        Vec<Word>* scratch)
      : rows(Min<int64_t>(kTileRows, first.shape().height - y)),
        y2_begin(Max<int64_t>(0, y - radius)),
        y2_end(Min(first.shape().height, y + rows + radius)),
        dx_begin(Max(-radius, -x - kLanes + 1)),
        dx_end(Min(radius + 1, first.shape().width - x)),
        second_(second),
        x_(x),
        own_(scratch) {
    for (int row = 0; row < kTileRows; ++row) {
      const Word* source = first.At(y + Min<int64_t>(row, rows - 1), x);
      start_[row] = 0;
      for (int64_t word = 0; word < first.words(); ++word) {
        const auto own = Vec<Word>::Load(source + word * first.stride());
        scratch[word * kTileRows + row] = own;
        start_[row] = Arithmetic::AddToStart(start_[row], own);
      }
    }
  }

  // The scores against row y2 for kTileShifts values from dx on.
  FLOWINPAINT_INLINE void Score(int64_t y2, int64_t dx, Tile<T>* tile) const {
    Vec<Word> sums[kTileRows][kTileShifts];
#pragma GCC unroll 8
    for (int row = 0; row < kTileRows; ++row) {
#pragma GCC unroll 8
      for (int shift = 0; shift < kTileShifts; ++shift) sums[row][shift].raw = start_[row].raw;
    }
    const Word* other = second_.At(y2, x_ + dx);
    const int64_t stride = second_.stride();
    const Vec<Word>* own = own_;
    const Vec<Word>* const end = own + second_.words() * kTileRows;
    do {
      __builtin_prefetch(other + 2 * Host::kAlignment / sizeof(Word));
#pragma GCC unroll 8
      for (int shift = 0; shift < kTileShifts; ++shift) {
        const auto shifted = Arithmetic::PrepareOther(Vec<Word>::Load(other + shift));
#pragma GCC unroll 8
        for (int row = 0; row < kTileRows; ++row) {
          sums[row][shift] = Arithmetic::MultiplyAdd(sums[row][shift], own[row], shifted);
        }
      }
      other += stride;
      own += kTileRows;
    } while (own != end);
#pragma GCC unroll 8
    for (int row = 0; row < kTileRows; ++row) {
#pragma GCC unroll 8
      for (int shift = 0; shift < kTileShifts; ++shift) {
        tile->scores[row][shift] = Convert<T>(sums[row][shift]);
      }
    }
  }

  const int64_t rows;
  const int64_t y2_begin, y2_end;
  const int64_t dx_begin, dx_end;  // where at least one lane stays inside the frame

 private:
  const Frame& second_;
  const int64_t x_;
  const Vec<Word>* const own_;
  Vec<Word> start_[kTileRows];
};

template <typename T>
FLOWINPAINT_INLINE void Fill(Vec<T>* target, int64_t count, T value) {
  for (int64_t i = 0; i < count; ++i) target[i] = value;
}

template <typename T>
constexpr T kNoScore = -static_cast<T>(INFINITY);

}  // namespace FLOWINPAINT_TARGET
}  // namespace flowinpaint

#endif  // TF_OPS_CORRELATION_CORRELATION_TILES_H_
