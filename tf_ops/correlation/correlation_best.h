// Turns a pixel's projected scores into its costs and its best displacement.
#ifndef TF_OPS_CORRELATION_CORRELATION_BEST_H_
#define TF_OPS_CORRELATION_CORRELATION_BEST_H_

#include "tf_ops/correlation/correlation_tiles.h"

namespace flowinpaint {
inline namespace FLOWINPAINT_TARGET {

// The entries of a projection that hold its highest score.
template <typename T>
struct Peak {
  T score;
  int64_t count;
  int64_t step;  // of the one that wins their tie
};

// Adds the zero scores from outside the frame to a projection along one axis, and finds its peak.
template <typename T>
FLOWINPAINT_INLINE Peak<T> CompleteProjection(T* scores, const Reach& along, const Reach& across,
                                              int64_t radius) {
  using V = Vec<T>;
  using Integers = typename V::Mask;
  const int64_t size = 2 * radius, whole = size / V::kLanes * V::kLanes;
  for (int64_t k = 0; k < radius + along.low; ++k) scores[k] = 0;
  for (int64_t k = radius + along.high + 1; k < size; ++k) scores[k] = 0;

  const T least = across.LeavesFrame(radius) ? 0 : kNoScore<T>;
  V highest = least;
  for (int64_t k = 0; k < whole; k += V::kLanes) {
    const V score = Max(V::Load(scores + k), V(least));
    score.Store(scores + k);
    highest = Max(score, highest);
  }
  Peak<T> peak = {Reduce(highest, [](V a, V b) { return Max(a, b); }), 0, 0};
  for (int64_t k = whole; k < size; ++k)
    peak.score = Max(scores[k] = Max(scores[k], least), peak.score);

  // With one hit, the sum of the hits' indices is its index.
  Integers hits = 0, hit_sums = 0, index;
  for (int lane = 0; lane < V::kLanes; ++lane) index.raw[lane] = lane;
  for (int64_t k = 0; k < whole; k += V::kLanes, index += V::kLanes) {
    const Integers hit = V::Load(scores + k) == V(peak.score);
    hits -= hit;
    hit_sums += hit & index;
  }
  const auto add = [](Integers a, Integers b) { return a + b; };
  peak.count = Reduce(hits, add);
  peak.step = Reduce(hit_sums, add) - radius;
  for (int64_t k = whole; k < size; ++k) {
    if (scores[k] == peak.score) ++peak.count, peak.step += k;
  }
  if (peak.count > 1) {
    int64_t rank = 0;
    while (scores[radius + StepOfRank(rank)] != peak.score) ++rank;
    peak.step = StepOfRank(rank);
  }
  return peak;
}

template <typename Arithmetic>
class BestFinder {
 public:
  using T = typename Arithmetic::T;
  using Frame = PlanarFrame<Arithmetic>;
  using Words = Vec<typename Arithmetic::Word>;

  BestFinder(const Frame& own, const Frame& other, int64_t radius)
      : own_(own), other_(other), radius_(radius) {}

  // Completes both projections of pixel (y, x).
  Displacement Find(int64_t y, int64_t x, T* by_dx, T* by_dy) const {
    const Reach reach_x(x, own_.shape().width, radius_), reach_y(y, own_.shape().height, radius_);
    const Peak<T> peak_x = CompleteProjection(by_dx, reach_x, reach_y, radius_);
    const Peak<T> peak_y = CompleteProjection(by_dy, reach_y, reach_x, radius_);
    if (peak_x.count == 1 || peak_y.count == 1) return {peak_x.step, peak_y.step};

    // With ties on both axes the projections do not say which dx goes with which dy. So score the
    // tied rows again, nearest first, until no shorter displacement is possible.
    Displacement best = {2 * radius_, 2 * radius_};
    for (int64_t rank = TieRank(peak_y.step); rank < 2 * radius_; ++rank) {
      const int64_t dy = StepOfRank(rank);
      if (!WinsTie({peak_x.step, dy}, best) && dy >= 0) break;
      if (by_dy[radius_ + dy] != peak_y.score) continue;
      const auto offer = [&](int64_t dx) {
        if (WinsTie({dx, dy}, best)) best = {dx, dy};
      };
      if (!reach_y.Contains(dy)) {
        offer(0);
        continue;
      }
      if (peak_y.score == 0 && reach_x.LeavesFrame(radius_)) offer(reach_x.NearestOutside(radius_));
      // Vectors of dx in the order 0, -1, 1, -2, ..., skipping those that cannot hold a winner.
      for (int64_t group = 0; group < 2 * CeilDiv<int64_t>(radius_, kLanes); ++group) {
        const int64_t low = Max(StepOfRank(group) * kLanes, reach_x.low);
        const int64_t high = Min(StepOfRank(group) * kLanes + kLanes - 1, reach_x.high);
        if (low > high || !WinsTie({low < 0 ? high : low, dy}, best)) continue;
        bool tied = false;
        for (int64_t dx = low; dx <= high; ++dx) tied |= by_dx[radius_ + dx] == peak_x.score;
        if (!tied) continue;
        const Vec<T> scores = Score(y, x, y + dy, x + low);
        for (int64_t dx = low; dx <= high; ++dx) {
          if (scores.raw[dx - low] == peak_x.score) offer(dx);
        }
      }
    }
    // Scores that overflowed to NaN equal nothing.
    return best.dx == 2 * radius_ ? Displacement{0, 0} : best;
  }

 private:
  static constexpr int kLanes = Frame::kLanes;

  // One pixel against a vector of pixels from (y2, x2) on.
  Vec<T> Score(int64_t y, int64_t x, int64_t y2, int64_t x2) const {
    Words sum = 0;
    for (int64_t at = 0; at < own_.words() * own_.stride(); at += own_.stride()) {
      const Words own = own_.At(y, x)[at];
      const Words other = Arithmetic::PrepareOther(Words::Load(other_.At(y2, x2) + at));
      sum = Arithmetic::MultiplyAdd(Arithmetic::AddToStart(sum, own), own, other);
    }
    return Convert<T>(sum);
  }

  const Frame& own_;
  const Frame& other_;
  const int64_t radius_;
};

}  // namespace FLOWINPAINT_TARGET
}  // namespace flowinpaint

#endif  // TF_OPS_CORRELATION_CORRELATION_BEST_H_
