// Reduces the tiles of one image to the highest score for each dx and each dy, in both directions.
#ifndef TF_OPS_CORRELATION_CORRELATION_PROJECT_H_
#define TF_OPS_CORRELATION_CORRELATION_PROJECT_H_

#include <mutex>
#include <optional>

#include "tf_ops/correlation/correlation.h"
#include "tf_ops/correlation/correlation_tiles.h"

namespace flowinpaint {
inline namespace FLOWINPAINT_TARGET {

// A task takes a strip of the first frame, one vector wide. The score of (dx, dy) at p is also
// the backward score of (-dx, -dy) at p + (dx, dy).
//
// Only entries whose displacement stays inside the frame are meaningful afterwards. The backward
// cost_y is left as [row][2d][column].
template <typename Arithmetic>
class Projector {
 public:
  using T = typename Arithmetic::T;
  using V = Vec<T>;
  using Frame = PlanarFrame<Arithmetic>;
  using Words = Vec<typename Arithmetic::Word>;
  static constexpr int kLanes = V::kLanes;

  bool Allocate(Host& host, const Frame& frame, int64_t radius, bool bidirectional) {
    radius_ = radius;
    span_ = 2 * radius + kTileShifts;
    height_ = frame.shape().height;
    width_ = frame.shape().width;
    line_vectors_ = CeilDiv<int64_t>(span_, kLanes) + 2;
    own_vectors_ = Block<Arithmetic>::ScratchVectors(frame);
    block_vectors_ = kTileRows * (2 * span_ + line_vectors_);
    scratch_vectors_ = kBlocks * block_vectors_ + (bidirectional ? height_ * span_ : 0);
    const int64_t workers = Min<int64_t>(host.Workers(), CeilDiv<int64_t>(width_, kLanes));
    return (own_ = host.Allocate<Words>(workers * kBlocks * own_vectors_)) &&
           (scratch_ = host.Allocate<V>(workers * scratch_vectors_));
  }

  void Run(Host& host, const Frame& first, const Frame& second, const Projections<T>& forward,
           const Projections<T>* backward) {
    if (backward) {
      host.ParallelFor(height_, [&](int64_t y, int) {
        const int64_t count = 2 * radius_ * width_;
        for (T *at = backward->cost_y + y * count, *end = at + count; at != end; ++at)
          *at = kNoScore<T>;
      });
    }
    host.ParallelFor(CeilDiv<int64_t>(width_, kLanes), [&](int64_t strip, int worker) {
      if (backward) {
        ProjectStrip<true>(first, second, strip * kLanes, worker, forward, *backward);
      } else {
        ProjectStrip<false>(first, second, strip * kLanes, worker, forward, {});
      }
    });
  }

 private:
  // This many blocks take turns on each row of the second frame, while it is in the L2 cache.
  static constexpr int kBlocks = 4;

  // All are indexed by the forward displacement plus d.
  struct Scratch {
    V* by_dx;           // [kTileRows][span]
    V* by_dy;           // [kTileRows][span]
    T* lines;           // [kTileRows][line]: the backward maximum over dx, along row y2
    V* backward_by_dx;  // [height][span]
  };

  template <bool kBoth>
  void ProjectStrip(const Frame& first, const Frame& second, int64_t x, int worker,
                    const Projections<T>& forward, const Projections<T>& backward) {
    V* base = scratch_ + worker * scratch_vectors_;
    V* backward_by_dx = base + kBlocks * block_vectors_;
    Scratch scratch[kBlocks];
    for (int i = 0; i < kBlocks; ++i, base += block_vectors_) {
      scratch[i] = {base, base + kTileRows * span_,
                    reinterpret_cast<T*>(base + 2 * kTileRows * span_), backward_by_dx};
    }
    if (kBoth) Fill(backward_by_dx, height_ * span_, kNoScore<T>);
    for (int64_t top = 0; top < height_; top += kBlocks * kTileRows) {
      const int64_t count = Min<int64_t>(kBlocks, CeilDiv<int64_t>(height_ - top, kTileRows));
      std::optional<Block<Arithmetic>> blocks[kBlocks];
      for (int i = 0; i < count; ++i) {
        Words* own = own_ + (worker * kBlocks + i) * own_vectors_;
        blocks[i].emplace(first, second, radius_, top + i * kTileRows, x, own);
        Fill(scratch[i].by_dx, 2 * kTileRows * span_, kNoScore<T>);
      }
      for (int64_t y2 = blocks[0]->y2_begin; y2 < blocks[count - 1]->y2_end; ++y2) {
        for (int i = 0; i < count; ++i) {
          if (y2 < blocks[i]->y2_begin || y2 >= blocks[i]->y2_end) continue;
          ProjectRow<kBoth>(*blocks[i], top + i * kTileRows, x, y2, scratch[i], backward.cost_y);
        }
      }
      for (int64_t y = top; y < Min(height_, top + count * kTileRows); ++y) {
        const Scratch& scores = scratch[(y - top) / kTileRows];
        WriteForward(scores.by_dx + y % kTileRows * span_, y, x, forward.cost_x);
        WriteForward(scores.by_dy + y % kTileRows * span_, y, x, forward.cost_y);
      }
    }
    if (kBoth) WriteBackward(backward_by_dx, x, backward.cost_x);
  }

  template <bool kBoth>
  void ProjectRow(const Block<Arithmetic>& block, int64_t y, int64_t x, int64_t y2,
                  const Scratch& scratch, T* backward_cost_y) {
    const int64_t radius = radius_, span = span_, line_size = line_vectors_ * kLanes;
    // The rows of the block that have y2 in their forward search, and in y2's backward search.
    const int64_t forward_begin = Max<int64_t>(0, y2 - y - radius + 1);
    const int64_t forward_end = Min(block.rows, y2 - y + radius + 1);
    const int64_t backward_begin = Max<int64_t>(0, y2 - y - radius);
    const int64_t backward_end = Min(block.rows, y2 - y + radius);
    V* const backward_by_dx = scratch.backward_by_dx + (kBoth ? y2 * span + radius : 0);

    // Lane i of `sliding` is the backward maximum so far at column x + dx + i.
    V row_best[kTileRows], sliding[kTileRows];
    Fill(row_best, kTileRows, kNoScore<T>);
    Fill(sliding, kTileRows, kNoScore<T>);
    Tile<T> tile;
    const auto reduce = [&](auto interior, int64_t dx0) __attribute__((always_inline)) {
#pragma GCC unroll 8
      for (int shift = 0; shift < kTileShifts; ++shift) {
        const int64_t dx = dx0 + shift;
        if (!interior && dx >= block.dx_end) break;
        V column_best = kNoScore<T>;
#pragma GCC unroll 8
        for (int row = 0; row < kTileRows; ++row) {
          const V score = tile.scores[row][shift];
          if (interior || (row >= forward_begin && row < forward_end && dx < radius)) {
            V& by_dx = scratch.by_dx[row * span + radius + dx];
            by_dx = Max(score, by_dx);
            row_best[row] = Max(score, row_best[row]);
          }
          if (kBoth &&
              (interior || (row >= backward_begin && row < backward_end && dx > -radius))) {
            column_best = Max(score, column_best);
            sliding[row] = Max(score, sliding[row]);
            scratch.lines[row * line_size + radius + dx] = sliding[row].raw[0];
            sliding[row] = Window<1>(sliding[row], V(kNoScore<T>));
          }
        }
        if (kBoth) backward_by_dx[dx] = Max(column_best, backward_by_dx[dx]);
      }
    };
    const bool all_rows = forward_begin == 0 && backward_end == kTileRows;
    for (int64_t dx = block.dx_begin; dx < block.dx_end; dx += kTileShifts) {
      block.Score(y2, dx, &tile);
      if (all_rows && dx > -radius && dx + kTileShifts <= Min(radius, block.dx_end)) {
        reduce(std::true_type(), dx);
      } else {
        reduce(std::false_type(), dx);
      }
    }

    for (int64_t row = forward_begin; row < forward_end; ++row) {
      scratch.by_dy[row * span + radius + y2 - y - row] = row_best[row];
    }
    if (!kBoth) return;
    // Strips overlap here. A maximum does not depend on the order of its arguments.
    const std::lock_guard<std::mutex> lock(row_locks_[y2 % kLocks]);
    const int64_t begin = Max<int64_t>(0, x + Max(block.dx_begin, 1 - radius));
    const int64_t end = Min(width_, x + block.dx_end + kLanes - 1);
    for (int64_t row = backward_begin; row < backward_end; ++row) {
      T* line = scratch.lines + row * line_size + radius;
      sliding[row].Store(line + block.dx_end);
      T* target = backward_cost_y + (y2 * 2 * radius + radius + y + row - y2) * width_;
      MaxInto(line + begin - x, target + begin, end - begin);
    }
  }

  FLOWINPAINT_INLINE static void MaxInto(const T* source, T* target, int64_t count) {
    if (count < kLanes) {
      for (int64_t i = 0; i < count; ++i) target[i] = Max(source[i], target[i]);
      return;
    }
    // The last vector overlaps the one before it.
    const V last = Max(V::Load(source + count - kLanes), V::Load(target + count - kLanes));
    for (int64_t i = 0; i + kLanes < count; i += kLanes) {
      Max(V::Load(source + i), V::Load(target + i)).Store(target + i);
    }
    last.Store(target + count - kLanes);
  }

  void WriteForward(const V* scores, int64_t y, int64_t x, T* costs) const {
    const int64_t count = 2 * radius_;
    for (int lane = 0; lane < Min<int64_t>(kLanes, width_ - x); ++lane) {
      const T* source = reinterpret_cast<const T*>(scores) + lane;
      T* target = costs + (y * width_ + x + lane) * count;
      for (int64_t k = 0; k < count; ++k) target[k] = source[k * kLanes];
    }
  }

  void WriteBackward(const V* by_dx, int64_t x, T* cost_x) const {
    const int64_t radius = radius_, lanes = Min<int64_t>(kLanes, width_ - x);
    for (int64_t y2 = 0; y2 < height_; ++y2) {
      const T* source = reinterpret_cast<const T*>(by_dx + y2 * span_ + radius);
      for (int64_t x2 = Max<int64_t>(0, x - radius + 1); x2 < Min(width_, x + lanes + radius);
           ++x2) {
        T* target = cost_x + (y2 * width_ + x2) * 2 * radius + radius;
        const int64_t end = Min(lanes, x2 - x + radius);
        for (int64_t lane = Max<int64_t>(0, x2 - x - radius); lane < end; ++lane) {
          const int64_t dx = x2 - x - lane;
          target[-dx] = source[dx * kLanes + lane];
        }
      }
    }
  }

  static constexpr int kLocks = 64;
  std::mutex row_locks_[kLocks];
  int64_t radius_, span_, height_, width_, line_vectors_, own_vectors_, block_vectors_,
      scratch_vectors_;
  Words* own_;
  V* scratch_;
};

}  // namespace FLOWINPAINT_TARGET
}  // namespace flowinpaint

#endif  // TF_OPS_CORRELATION_CORRELATION_PROJECT_H_
