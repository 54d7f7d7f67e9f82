// Finds the displacement behind each projected cost again, so that the forward op need not keep it.
#ifndef TF_OPS_CORRELATION_CORRELATION_ARGMAX_H_
#define TF_OPS_CORRELATION_CORRELATION_ARGMAX_H_

#include "tf_ops/correlation/correlation_tiles.h"

namespace flowinpaint {
inline namespace FLOWINPAINT_TARGET {

template <typename T>
class ArgmaxFinder {
 public:
  using V = Vec<T>;
  using Frame = PlanarFrame<FloatArithmetic<T>>;
  static constexpr int kLanes = V::kLanes;

  bool Allocate(Host& host, const Frame& frame, int64_t radius) {
    shape_ = frame.shape();
    radius_ = radius;
    own_vectors_ = Block<FloatArithmetic<T>>::ScratchVectors(frame);
    return (own_ = host.Allocate<V>(host.Workers() * own_vectors_)) &&
           (leaders_ = host.Allocate<Leader>(host.Workers() * kTileRows * 4 * radius)) &&
           (winners_ = host.Allocate<int16_t>(shape_.height * shape_.width * 4 * radius));
  }

  void Run(Host& host, const Frame& first, const Frame& second) {
    const int64_t groups = CeilDiv<int64_t>(shape_.height, kTileRows);
    host.ParallelFor(
        groups * CeilDiv<int64_t>(shape_.width, kLanes), [&](int64_t task, int worker) {
          Search(first, second, task % groups * kTileRows, task / groups * kLanes, worker);
        });
  }

  // A pixel's best dy for each of the 2d values of dx, then its best dx for each dy.
  const int16_t* Winners(int64_t y, int64_t x) const {
    return winners_ + (y * shape_.width + x) * 4 * radius_;
  }

 private:
  // The best so far along one axis. The rank is TieRank(), held as a T to share the scores' masks.
  struct Leader {
    V score, rank;

    FLOWINPAINT_INLINE void Offer(V new_score, V new_rank) {
      rank = Select(new_score > score, new_rank,
                    Select(new_score == score, Min(new_rank, rank), rank));
      score = Max(new_score, score);
    }
  };

  void Search(const Frame& first, const Frame& second, int64_t y, int64_t x, int worker) {
    const int64_t radius = radius_, size = 2 * radius;
    const Block<FloatArithmetic<T>> block(first, second, radius, y, x,
                                          own_ + worker * own_vectors_);
    Leader* leaders = leaders_ + worker * kTileRows * 2 * size;
    Start(leaders, y, x, block.rows);

    const int64_t dx_end = Min(block.dx_end, radius);
    Tile<T> tile;
    for (int64_t y2 = block.y2_begin; y2 < block.y2_end; ++y2) {
      for (int64_t dx0 = block.dx_begin; dx0 < dx_end; dx0 += kTileShifts) {
        block.Score(y2, dx0, &tile);
        for (int row = 0; row < block.rows; ++row) {
          const int64_t dy = y2 - y - row;
          if (dy < -radius || dy >= radius) continue;
          Leader* by_dx = leaders + row * 2 * size + radius;
          Leader by_dy = by_dx[size + dy];
          const V dy_rank = static_cast<T>(TieRank(dy));
          for (int64_t dx = dx0; dx < Min(dx0 + kTileShifts, dx_end); ++dx) {
            by_dx[dx].Offer(tile.scores[row][dx - dx0], dy_rank);
            by_dy.Offer(tile.scores[row][dx - dx0], static_cast<T>(TieRank(dx)));
          }
          by_dx[size + dy] = by_dy;
        }
      }
    }

    for (int row = 0; row < block.rows; ++row) {
      for (int lane = 0; lane < Min<int64_t>(kLanes, shape_.width - x); ++lane) {
        int16_t* winners = winners_ + ((y + row) * shape_.width + x + lane) * 2 * size;
        for (int64_t k = 0; k < 2 * size; ++k) {
          const auto rank = static_cast<int64_t>(leaders[row * 2 * size + k].rank.raw[lane]);
          winners[k] = static_cast<int16_t>(StepOfRank(rank));
        }
      }
    }
  }

  // Tiles skip what lies outside the frame, so that has the lead at the start.
  void Start(Leader* leaders, int64_t y, int64_t x, int64_t rows) const {
    const auto set_lane = [&](Leader* leader, int lane, const Reach& reach) {
      const bool leaves = reach.LeavesFrame(radius_);
      leader->score.raw[lane] = leaves ? 0 : kNoScore<T>;
      leader->rank.raw[lane] = static_cast<T>(leaves ? TieRank(reach.NearestOutside(radius_)) : 0);
    };
    for (int row = 0; row < rows; ++row) {
      Leader over_dy = {}, over_dx = {};
      for (int lane = 0; lane < kLanes; ++lane) {
        set_lane(&over_dy, lane, Reach(y + row, shape_.height, radius_));
        set_lane(&over_dx, lane, Reach(Min(x + lane, shape_.width - 1), shape_.width, radius_));
      }
      for (int64_t k = 0; k < 4 * radius_; ++k) *leaders++ = k < 2 * radius_ ? over_dy : over_dx;
    }
  }

  Shape shape_;
  int64_t radius_, own_vectors_;
  V* own_;
  Leader* leaders_;
  int16_t* winners_;
};

}  // namespace FLOWINPAINT_TARGET
}  // namespace flowinpaint

#endif  // TF_OPS_CORRELATION_CORRELATION_ARGMAX_H_
