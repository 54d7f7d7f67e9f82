// Runs many iterations on one plane while its rows are in cache.
//
// An iteration at row y needs the one before it only down to row y + 1. So a pass moves a front
// down the plane, with each iteration one row behind the last, and keeps the rows between them in
// a small ring. Threads take bands of rows. A band repeats one row of each neighbour per remaining
// iteration, which frees it from waiting for them and changes no result.
#ifndef TF_OPS_INPAINT_INPAINT_WAVEFRONT_H_
#define TF_OPS_INPAINT_INPAINT_WAVEFRONT_H_

#include <unistd.h>

#include "tf_ops/inpaint/inpaint_pixel.h"
#include "tf_ops/inpaint/inpaint_rows.h"
#include "tf_ops/runtime/host.h"

namespace flowinpaint {
inline namespace FLOWINPAINT_TARGET {

template <typename T, int N>
class Wavefront {
 public:
  using V = Vec<T>;
  using Cell = State<V, N>;

  // Where a row stands in a pass.
  struct Place {
    int64_t iteration;
    int64_t offset, offset_below;  // of the row and of its neighbour, in a plane of vectors
    int64_t band;
    bool owned;  // false for a neighbour's row, whose side effects belong to the neighbour
  };

  // Where in a row of vectors a column of pixels lies.
  struct Column {
    int64_t vector;
    int lane;
  };

  // With one band nothing here uses the host's threads, so it may itself run inside a task.
  bool Allocate(Host& host, const InpaintProblem<T>& problem, const T* momenta, int64_t bands) {
    host_ = &host;
    problem_ = &problem;
    momenta_ = momenta;
    bands_ = bands;
    height_ = problem.shape.height;
    vectors_ = CeilDiv<int64_t>(problem.shape.width, V::kLanes);
    const int64_t row_bytes = vectors_ * (sizeof(Cell) + sizeof(Terms<V, N>) + sizeof(V) * N);
    depth_ = Clamp<int64_t>(CacheBytes() / row_bytes, 2, kRingRows);
    if (!(columns_ = host.Allocate<Column>(problem.shape.width))) return false;
    for (int64_t x = 0, padded = Padding(); x < problem.shape.width; ++x, ++padded) {
      columns_[x] = {padded % vectors_, static_cast<int>(padded / vectors_)};
    }
    return (terms_ = host.Allocate<Terms<V, N>>(cells())) &&
           (planes_ = host.Allocate<Cell>(2 * cells())) &&
           (rings_ = host.Allocate<Cell>(bands * kRingRows * vectors_)) &&
           (carries_ = host.Allocate<Fields<V, N>>(bands * 2 * depth_ * vectors_));
  }

  int64_t vectors() const { return vectors_; }
  int64_t cells() const { return height_ * vectors_; }
  int64_t bands() const { return bands_; }
  Column column(int64_t x) const { return columns_[x]; }

  template <typename Body>
  void ForEachBand(const Body& body) const {
    const auto task = [&](int64_t index, int) { body(index, Band::Nth(index, bands_, height_)); };
    bands_ == 1 ? task(0, 0) : host_->ParallelFor(bands_, task);
  }

  // Calls body(site, cell, lane) for the plane's pixels in a band.
  template <typename Body>
  void ForEachSite(const Plane& plane, const Band& band, const Body& body) const {
    const Shape shape = problem_->shape;
    for (int64_t y = band.begin; y < band.end; ++y) {
      for (int64_t x = 0; x < shape.width; ++x) {
        body(plane.At(shape, y, x), y * vectors_ + columns_[x].vector, columns_[x].lane);
      }
    }
  }

  // Sets `target` to read(site), a State of plain numbers. The padding is zero.
  template <typename Read>
  void LoadState(const Plane& plane, Cell* target, const Read& read) const {
    ForEachBand([&](int64_t, const Band& band) {
      ClearPadding(band, target);
      ForEachSite(plane, band, [&](const Site& site, int64_t cell, int lane) {
        const State<T, N> state = read(site);
        SetLane(state.v, lane, &target[cell].v);
        SetLane(state.u, lane, &target[cell].u);
      });
    });
  }

  // Takes up a plane: loads its terms, and puts its initial state in `start`.
  void Load(const Plane& plane, Cell* start) {
    const InpaintProblem<T> problem = *problem_;
    ForEachBand([&](int64_t, const Band& band) {
      ClearPadding(band, terms_);
      ForEachSite(plane, band, [&](const Site& site, int64_t cell, int lane) {
        SetLane(ReadTerms<N>(problem, site), lane, &terms_[cell]);
      });
    });
    LoadState(plane, start, [&](const Site& site) {
      const Fields<T, N> initial = ReadInitial<N>(problem, site);
      return State<T, N>{initial, initial};
    });
  }

  // A plane that may be given as a source, but that any Run() overwrites.
  Cell* scratch() const { return planes_; }

  // Applies step(row, place) for `count` iterations, from `first` on in `direction` (1 or -1).
  // Returns the result, which is `target` or, if that is null, one of the scratch planes.
  template <typename RowStep>
  const Cell* Run(const Cell* source, Cell* target, int64_t first, int64_t count, int direction,
                  const RowStep& step) const {
    for (int64_t passes = CeilDiv(count, depth_); passes > 0; --passes) {
      const int64_t depth = CeilDiv(count, passes);
      Cell* result = source == planes_ ? planes_ + cells() : planes_;
      if (passes == 1 && target && target != source) result = target;
      ForEachBand([&](int64_t index, const Band& band) {
        Pass(source, result, first, depth, direction, index, band, step);
      });
      source = result;
      first += direction * depth;
      count -= depth;
    }
    if (!target || target == source) return source;
    return static_cast<Cell*>(std::memcpy(target, source, cells() * sizeof(Cell)));
  }

  const Cell* Advance(const Cell* source, Cell* target, int64_t first, int64_t count) const {
    return Run(source, target, first, count, 1,
               [](const Row<T, N>& row, const Place&) { IterateRow<false>(row, Record<T, N>{}); });
  }

  template <int kCount>
  static Fields<T, kCount> GetLane(const Fields<V, kCount>& source, int lane) {
    Fields<T, kCount> values;
    for (int i = 0; i < kCount; ++i) values[i] = source[i].raw[lane];
    return values;
  }

 private:
  static constexpr int64_t kRingRows = 16;

  // The rows of a pass should fit the L2 cache. Shallower passes wait for main memory.
  static int64_t CacheBytes() {
#ifdef _SC_LEVEL2_CACHE_SIZE
    static const int64_t level2 = sysconf(_SC_LEVEL2_CACHE_SIZE);
    if (level2 > 0 && level2 < 1 << 20) return 400 << 10;
#endif
    return 800 << 10;
  }

  int64_t Padding() const { return vectors_ * V::kLanes - problem_->shape.width; }

  template <typename Item>
  void ClearPadding(const Band& band, Item* plane) const {
    for (int64_t y = band.begin; y < band.end; ++y) {
      for (int64_t i = 0; i < Min(Padding(), vectors_); ++i) plane[y * vectors_ + i] = {};
    }
  }

  template <int kCount>
  static void SetLane(const Fields<T, kCount>& values, int lane, Fields<V, kCount>* target) {
    for (int i = 0; i < kCount; ++i) reinterpret_cast<T*>(&(*target)[i])[lane] = values[i];
  }

  template <typename RowStep>
  void Pass(const Cell* source, Cell* target, int64_t first, int64_t depth, int direction,
            int64_t band_index, const Band& band, const RowStep& step) const {
    Cell* ring = rings_ + band_index * kRingRows * vectors_;
    Fields<V, N>* carries = carries_ + band_index * 2 * depth_ * vectors_;
    std::memset(static_cast<void*>(carries), 0, 2 * depth * vectors_ * sizeof(*carries));
    const auto in_ring = [&](int64_t y) { return ring + y % kRingRows * vectors_; };
    const T inverse_delta_squared = 1 / (problem_->delta * problem_->delta);

    for (int64_t front = band.begin - depth; front < band.end + depth - 1; ++front) {
      // What the next front is the first to touch, in pieces that its stages share out.
      const auto upcoming = [&](int64_t piece) {
        constexpr int kCellPieces = sizeof(Cell) / sizeof(V),
                      kTermPieces = sizeof(*terms_) / sizeof(V);
        const auto of = [&](const auto* plane, int64_t y, int64_t index) {
          const auto* row = plane + Clamp<int64_t>(y, 0, height_ - 1) * vectors_;
          return reinterpret_cast<const V*>(row) + index * vectors_;
        };
        if (piece < kCellPieces) return of(source, front + 2, piece);
        if ((piece -= kCellPieces) < kTermPieces) return of(terms_, front + 1, piece);
        return of(target, front + 2 - depth, Min<int64_t>(piece - kTermPieces, kCellPieces - 1));
      };
      for (int64_t stage = 0; stage < depth; ++stage) {
        const int64_t y = front - stage, halo = depth - 1 - stage;
        // The halo has one more row above, which only fills the carry; its result is never read.
        if (y < Max<int64_t>(0, band.begin - halo - 1) || y >= height_) continue;
        const int64_t below = Min(y + 1, height_ - 1);
        const Place place = {first + direction * stage, y * vectors_, below * vectors_, band_index,
                             band.Contains(y)};
        step(Row<T, N>{vectors_,
                       stage == 0 ? source + place.offset : in_ring(y),
                       stage == 0 ? source + place.offset_below : in_ring(below),
                       halo == 0 && place.owned ? target + place.offset : in_ring(y),
                       terms_ + place.offset,
                       terms_ + place.offset_below,
                       {carries + stage * vectors_, carries + (depth + stage) * vectors_},
                       momenta_[place.iteration],
                       inverse_delta_squared,
                       {upcoming(stage), upcoming(depth + stage)}},
             place);
      }
    }
  }

  Host* host_;
  const InpaintProblem<T>* problem_;
  const T* momenta_;
  int64_t bands_, height_, vectors_, depth_;
  Column* columns_;
  Terms<V, N>* terms_;
  Cell* planes_;
  Cell* rings_;
  Fields<V, N>* carries_;
};

}  // namespace FLOWINPAINT_TARGET
}  // namespace flowinpaint

#endif  // TF_OPS_INPAINT_INPAINT_WAVEFRONT_H_
