#include "tf_ops/inpaint/inpaint.h"
#include "tf_ops/inpaint/inpaint_wavefront.h"

namespace flowinpaint {
namespace {

// Solves one plane after another in the same memory.
template <typename T, int N>
class ForwardSolver {
 public:
  using Front = Wavefront<T, N>;

  bool Allocate(Host& host, const InpaintProblem<T>& problem, const T* momenta, int64_t bands) {
    return front_.Allocate(host, problem, momenta, bands);
  }

  void Solve(const InpaintProblem<T>& problem, const Plane& plane) {
    front_.Load(plane, front_.scratch());
    result_ = front_.Advance(front_.scratch(), nullptr, 0, problem.iterations);
  }

  void Write(const Plane& plane, const Band& band, const Unknowns<T>& target) const {
    front_.ForEachSite(plane, band, [&](const Site& site, int64_t cell, int lane) {
      WriteFields(Front::GetLane(result_[cell].u, lane), site, target);
    });
  }

 private:
  Front front_;
  const typename Front::Cell* result_;
};

// Rebuilds a plane's checkpoints. Then, from the last stretch between them to the first, it
// records the stretch's iterations and runs their adjoint.
template <typename T, int N>
class BackwardSolver {
 public:
  using V = Vec<T>;
  using Front = Wavefront<T, N>;
  using Cell = typename Front::Cell;
  using Place = typename Front::Place;
  using Sums = TermGradients<V, N>;

  static double Bytes(const InpaintProblem<T>& problem) {
    const double planes = 2.0 * N * StretchLength(problem.iterations);
    return planes * problem.shape.height * problem.shape.width * sizeof(T);
  }

  bool Allocate(Host& host, const InpaintProblem<T>& problem, const T* momenta, int64_t bands) {
    if (!front_.Allocate(host, problem, momenta, bands)) return false;
    stretch_ = StretchLength(problem.iterations);
    stretches_ = CeilDiv(problem.iterations, stretch_);
    words_ = CeilDiv<int64_t>(stretch_, kShrinkagesPerWord);
    const int64_t cells = front_.cells();
    // Each band has a spare row after the last plane, for the side effects of rows that it does
    // not own. Prefetching runs into the first of them.
    const int64_t spare = bands * front_.vectors();
    return (checkpoints_ = host.Allocate<Cell>(Max<int64_t>(1, stretches_) * cells)) &&
           (adjoint_ = host.Allocate<Cell>(cells)) &&
           (history_ = host.Allocate<Fields<V, N>>(stretch_ * cells + spare)) &&
           (shrinkages_ = host.Allocate<typename V::Mask>(words_ * cells + spare)) &&
           (sums_ = host.Allocate<Sums>(cells + spare)) &&
           (totals_ = host.Allocate<double>(cells * kSumsPerCell));
  }

  void Solve(const InpaintProblem<T>& problem, const Plane& plane,
             const Unknowns<const T>& upstream) {
    const int64_t cells = front_.cells();
    front_.Load(plane, checkpoints_);
    for (int64_t index = 0; index + 1 < stretches_; ++index) {
      Cell* checkpoint = checkpoints_ + index * cells;
      front_.Advance(checkpoint, checkpoint + cells, index * stretch_, stretch_);
    }

    std::memset(static_cast<void*>(sums_), 0,
                (cells + front_.bands() * front_.vectors()) * sizeof(Sums));
    std::memset(totals_, 0, cells * kSumsPerCell * sizeof(double));
    front_.LoadState(plane, adjoint_, [&](const Site& site) {
      return State<T, N>{{}, ReadFields<N>(upstream, site)};
    });
    for (int64_t index = stretches_ - 1; index >= 0; --index) {
      const int64_t first = index * stretch_, count = Min(stretch_, problem.iterations - first);
      RecordStretch(checkpoints_ + index * cells, first, count);
      ReverseStretch(first, count);
    }

    // The initial values act as the result of an iteration -1, with no momentum and no shrinkage.
    for (int64_t cell = 0; cell < cells; ++cell) {
      history_[cell] = checkpoints_[cell].v;
      shrinkages_[cell] = 0b11;
    }
    ReverseStretch(-1, 1);
  }

  void Write(const InpaintProblem<T>& problem, const Plane& plane, const Band& band,
             const InpaintGradients<T>& gradients) const {
    const auto total = [&](int64_t y, int64_t x, Term term) {
      const auto [vector, lane] = front_.column(x);
      return totals_[(y * front_.vectors() + vector) * kSumsPerCell + term * V::kLanes + lane];
    };
    front_.ForEachSite(plane, band, [&](const Site& site, int64_t cell, int lane) {
      WriteGradients(problem, plane, site, Front::GetLane(adjoint_[cell].v, lane), total,
                     gradients);
    });
  }

 private:
  static constexpr int64_t kSumsPerCell = sizeof(Sums) / sizeof(T);
  static constexpr uint64_t kCachedHistoryBytes = 16 << 20;

  Record<T, N> RecordAt(int64_t slot, int64_t offset) const {
    return {history_ + slot * front_.cells() + offset,
            shrinkages_ + slot / kShrinkagesPerWord * front_.cells() + offset,
            1 << (2 * (slot % kShrinkagesPerWord)),
            stretch_ * front_.cells() * sizeof(*history_) > kCachedHistoryBytes};
  }

  void RecordStretch(const Cell* checkpoint, int64_t first, int64_t count) {
    front_.Run(checkpoint, nullptr, first, count, 1, [&](const Row<T, N>& row, const Place& place) {
      // Even a neighbour's rows take the recording function, which may round differently.
      const Record<T, N> record =
          place.owned ? RecordAt(place.iteration - first, place.offset) : SpareRecord(place.band);
      IterateRow<true>(row, record);
    });
  }

  void ReverseStretch(int64_t first, int64_t count) {
    const auto step = [&](const Row<T, N>& row, const Place& place) {
      const int64_t slot = place.iteration - first;
      Sums* sums = place.owned ? sums_ + place.offset : SpareRow(place.band);
      IterateAdjointRow(row, RecordAt(slot, place.offset), RecordAt(slot, place.offset_below).v,
                        sums);
    };
    front_.Run(adjoint_, adjoint_, first + count - 1, count, -1, step);

    // A stretch's sums are short enough for float32; those of all iterations are not.
    front_.ForEachBand([&](int64_t, const Band& band) {
      const int64_t row = front_.vectors() * kSumsPerCell;
      T* sums = reinterpret_cast<T*>(sums_);
      for (int64_t i = band.begin * row; i < band.end * row; ++i) {
        totals_[i] += sums[i];
        sums[i] = 0;
      }
    });
  }

  Sums* SpareRow(int64_t band) const { return sums_ + front_.cells() + band * front_.vectors(); }

  Record<T, N> SpareRecord(int64_t band) const {
    const int64_t offset = band * front_.vectors();
    return {history_ + stretch_ * front_.cells() + offset,
            shrinkages_ + words_ * front_.cells() + offset, 1, false};
  }

  Front front_;
  int64_t stretch_, stretches_, words_;
  Cell* checkpoints_;
  Cell* adjoint_;
  Fields<V, N>* history_;
  typename V::Mask* shrinkages_;
  Sums* sums_;
  double* totals_;
};

// Index k holds the momentum of iteration k, from k = -1.
template <typename T>
const T* Momenta(Host& host, int64_t iterations) {
  T* momenta = host.Allocate<T>(iterations + 1);
  if (!momenta) return nullptr;
  momenta[0] = 0;
  double t = 1;
  for (int64_t k = 1; k <= iterations; ++k) momenta[k] = static_cast<T>(NextMomentum(&t));
  return momenta + 1;
}

// Gives each thread a plane of its own if there are enough planes and `side_by_side` allows it,
// since that never waits. Otherwise the threads share each plane in bands.
template <typename Solver, typename T, typename Solve, typename Write>
void SolvePlanes(Host& host, const InpaintProblem<T>& problem, bool side_by_side,
                 const Solve& solve, const Write& write) {
  // Thinner or smaller bands spend more on halos and waiting than they gain.
  constexpr int64_t kBandRows = 32, kBandPixels = 8192;
  const Shape& shape = problem.shape;
  const int64_t planes = shape.batch * shape.channels, workers = host.Workers();
  int64_t bands = Clamp<int64_t>(
      Min(shape.height / kBandRows, shape.height * shape.width / kBandPixels), 1, workers);
  int64_t solver_count = 1;
  if (side_by_side && Min(planes, workers) >= bands) {
    solver_count = Min(planes, workers);
    bands = 1;
  }

  const T* momenta = Momenta<T>(host, problem.iterations);
  Solver* solvers = host.Allocate<Solver>(solver_count);
  if (!momenta || !solvers) return;
  for (int64_t index = 0; index < solver_count; ++index) {
    if (!solvers[index].Allocate(host, problem, momenta, bands)) return;
  }

  for (int64_t first = 0; first < planes; first += solver_count) {
    const int64_t count = Min(solver_count, planes - first);
    const auto task = [&](int64_t i, int) { solve(solvers[i], Plane::Nth(first + i, shape)); };
    count == 1 ? task(0, 0) : host.ParallelFor(count, task);
    host.ParallelFor(workers, [&](int64_t index, int) {
      const Band band = Band::Nth(index, workers, shape.height);
      for (int64_t i = 0; i < count; ++i) write(solvers[i], Plane::Nth(first + i, shape), band);
    });
  }
}

template <int N, typename T>
void RunForward(Host& host, const InpaintProblem<T>& problem, const Unknowns<T>& result) {
  using Solver = ForwardSolver<T, N>;
  SolvePlanes<Solver>(
      host, problem, true,
      [&](Solver& solver, const Plane& plane) { solver.Solve(problem, plane); },
      [&](const Solver& solver, const Plane& plane, const Band& band) {
        solver.Write(plane, band, result);
      });
}

template <int N, typename T>
void RunBackward(Host& host, const InpaintProblem<T>& problem, const Unknowns<const T>& upstream,
                 const InpaintGradients<T>& gradients) {
  using Solver = BackwardSolver<T, N>;
  // Past this, only one plane's checkpoints exist at a time.
  constexpr double kSideBySideBytes = 256 << 20;
  SolvePlanes<Solver>(
      host, problem, Solver::Bytes(problem) * host.Workers() <= kSideBySideBytes,
      [&](Solver& solver, const Plane& plane) { solver.Solve(problem, plane, upstream); },
      [&](const Solver& solver, const Plane& plane, const Band& band) {
        solver.Write(problem, plane, band, gradients);
      });
}

}  // namespace

template <Isa kIsa, typename T>
void InpaintCpu<kIsa, T>::Forward(Host& host, const InpaintProblem<T>& problem,
                                  const Unknowns<T>& result) {
  (problem.beta ? RunForward<kTgvFields, T> : RunForward<kTvFields, T>)(host, problem, result);
}

template <Isa kIsa, typename T>
void InpaintCpu<kIsa, T>::Backward(Host& host, const InpaintProblem<T>& problem,
                                   const Unknowns<const T>& upstream,
                                   const InpaintGradients<T>& gradients) {
  (problem.beta ? RunBackward<kTgvFields, T> : RunBackward<kTvFields, T>)(host, problem, upstream,
                                                                          gradients);
}

template struct InpaintCpu<kTarget, float>;
template struct InpaintCpu<kTarget, double>;

}  // namespace flowinpaint
