// Puts the solver's launches on the stream. Nothing here waits for the GPU.
#include <utility>
#include <vector>

#include "tf_ops/inpaint/inpaint_gpu.h"
#include "tf_ops/inpaint/inpaint_iterations.cuh"

namespace flowinpaint {
namespace {

template <int N, typename T>
void LoadInitial(Gpu& gpu, const InpaintProblem<T>& problem, const PlaneGroup& group, T* state) {
  ForEachIndex(gpu, "loading initial values", group.Cells(), [=] __device__(int64_t cell) {
    const Fields<T, N> fields = ReadInitial<N>(problem, group.SiteOf(cell));
    group.StoreState(State<T, N>{fields, fields}, state, cell);
  });
}

template <int N, typename T>
void StoreResult(Gpu& gpu, const PlaneGroup& group, const T* state, const Unknowns<T>& result) {
  ForEachIndex(gpu, "storing the solution", group.Cells(), [=] __device__(int64_t cell) {
    WriteFields(group.LoadState<N>(state, cell).u, group.SiteOf(cell), result);
  });
}

template <int N, typename T>
void LoadUpstream(Gpu& gpu, const PlaneGroup& group, const Unknowns<const T>& upstream,
                  T* adjoint) {
  ForEachIndex(gpu, "loading the upstream gradient", group.Cells(), [=] __device__(int64_t cell) {
    group.StoreState(State<T, N>{{}, ReadFields<N>(upstream, group.SiteOf(cell))}, adjoint, cell);
  });
}

// A stretch's sums are short enough for float32; those of all iterations are not.
template <typename T>
void MoveIntoTotals(Gpu& gpu, int64_t count, T* sums, double* totals) {
  ForEachIndex(gpu, "adding up gradients", count, [=] __device__(int64_t index) {
    totals[index] += sums[index];
    sums[index] = 0;
  });
}

// Channels add to the same gradients, so one thread takes a pixel through all planes in order.
template <int N, typename T>
void StoreGradients(Gpu& gpu, const InpaintProblem<T>& problem, const PlaneGroup& group,
                    const T* adjoint, const double* totals, const InpaintGradients<T>& gradients) {
  const Shape shape = problem.shape;
  ForEachIndex(gpu, "storing gradients", shape.height * shape.width, [=] __device__(int64_t pixel) {
    const int64_t y = pixel / shape.width, x = pixel % shape.width;
    for (int64_t index = 0; index < group.count; ++index) {
      const auto total = [&](int64_t row, int64_t column, Term term) {
        return totals[term * group.Cells() + group.Cell(index, row, column)];
      };
      const Plane plane = Plane::Nth(group.first + index, shape);
      WriteGradients(problem, plane, plane.At(shape, y, x),
                     group.Load<N>(adjoint, group.Cell(index, y, x)), total, gradients);
    }
  });
}

// Runs ranges of iterations, forward or back, as launches of a few each.
template <typename T, int N>
class Iterator {
 public:
  Iterator(Gpu& gpu, const InpaintProblem<T>& problem)
      : gpu_(gpu), problem_(problem), momenta_(problem.iterations + 1) {
    double t = 1;
    for (int64_t k = 0; k < problem.iterations; ++k) momenta_[k + 1] = NextMomentum(&t);
  }

  // Returns where the result is: in `target` or, if that is null, in a scratch state. The source
  // may be scratch[1].
  const T* Advance(const PlaneGroup& group, int64_t first, int64_t count, const T* source,
                   T* const (&scratch)[2], T* target, const History<T, N>& history) const {
    using Tile = ForwardTiling<T, N>;
    const Grid grid = Tile::Covering(group, sizeof(ForwardMemory<Tile, T, N>));
    for (int64_t done = 0, turn = 0; done < count; done += Tile::kIterations, turn ^= 1) {
      T* next = target && count - done <= Tile::kIterations ? target : scratch[turn];
      Launch(gpu_, "iterating", IterateKernel<Tile, T, N>, grid,
             MakePass<Tile>(group, first + done, count - done, source, next,
                            history.From(done, group)));
      source = next;
    }
    return source;
  }

  // The adjoint is in adjoints[0], before and after.
  void Reverse(const PlaneGroup& group, int64_t first, int64_t count, const History<T, N>& history,
               T* (&adjoints)[2], T* sums) const {
    using Tile = AdjointTiling<T, N>;
    const Grid grid = Tile::Covering(group, sizeof(AdjointMemory<Tile, T, N>));
    for (int64_t end = count; end > 0; end -= Tile::kIterations) {
      const int64_t begin = Max<int64_t>(0, end - Tile::kIterations);
      Launch(gpu_, "iterating the adjoint", AdjointKernel<Tile, T, N>, grid,
             MakePass<Tile>(group, first + begin, end - begin, adjoints[0], adjoints[1],
                            history.From(begin, group)),
             sums);
      std::swap(adjoints[0], adjoints[1]);
    }
  }

 private:
  template <typename Tile>
  Pass<Tile, T, N> MakePass(const PlaneGroup& group, int64_t first, int64_t remaining,
                            const T* source, T* target, const History<T, N>& history) const {
    const int count = Min<int64_t>(Tile::kIterations, remaining);
    const T inverse_delta_squared = 1 / (problem_.delta * problem_.delta);
    Pass<Tile, T, N> pass = {problem_, group, source, target, history, inverse_delta_squared,
                             count,    {}};
    for (int i = 0; i < count; ++i) pass.momenta[i] = momenta_[first + i + 1];
    return pass;
  }

  Gpu& gpu_;
  const InpaintProblem<T> problem_;
  std::vector<T> momenta_;  // from iteration -1, which has none
};

template <int N, typename T>
void RunForward(Gpu& gpu, const InpaintProblem<T>& problem, const Unknowns<T>& result) {
  const PlaneGroup all = {problem.shape, 0, problem.shape.batch * problem.shape.channels};
  T* const scratch[] = {gpu.Allocate<T>(2 * N * all.Cells()), gpu.Allocate<T>(2 * N * all.Cells())};
  LoadInitial<N>(gpu, problem, all, scratch[1]);
  const Iterator<T, N> iterator(gpu, problem);
  const T* state = iterator.Advance(all, 0, problem.iterations, scratch[1], scratch, nullptr, {});
  StoreResult<N>(gpu, all, state, result);
}

// Rebuilds the checkpoints of a group of planes. Then, from the last stretch between them to the
// first, it records the stretch's iterations and runs their adjoint.
template <int N, typename T>
void RunBackward(Gpu& gpu, const InpaintProblem<T>& problem, const Unknowns<const T>& upstream,
                 const InpaintGradients<T>& gradients) {
  const Shape& shape = problem.shape;
  const int64_t stretch = StretchLength(problem.iterations);
  const int64_t stretches = CeilDiv(problem.iterations, stretch);
  const int64_t planes = shape.batch * shape.channels, pixels = shape.height * shape.width;
  // Checkpoints and history each take about N · stretch values a pixel.
  const int64_t plane_bytes = 2 * N * stretch * pixels * sizeof(T);
  const int64_t side_by_side = Clamp<int64_t>(gpu.SideBySideBytes() / plane_bytes, 1, planes);
  const int64_t cells = side_by_side * pixels, state_size = 2 * N * cells;

  T* checkpoints = gpu.Allocate<T>(Max<int64_t>(1, stretches) * state_size);
  T* const scratch[] = {gpu.Allocate<T>(state_size), gpu.Allocate<T>(state_size)};
  T* adjoints[] = {gpu.Allocate<T>(state_size), gpu.Allocate<T>(state_size)};
  const History<T, N> history = {gpu.Allocate<T>(stretch * N * cells),
                                 gpu.Allocate<uint8_t>(stretch * cells)};
  T* sums = gpu.Allocate<T>(kTermGradients<N> * cells);
  double* totals = gpu.Allocate<double>(kTermGradients<N> * cells);
  const Iterator<T, N> iterator(gpu, problem);

  for (int64_t plane = 0; plane < planes && gpu.ok(); plane += side_by_side) {
    const PlaneGroup group = {shape, plane, Min(side_by_side, planes - plane)};
    const int64_t sum_count = kTermGradients<N> * group.Cells();
    const auto checkpoint = [&](int64_t index) { return checkpoints + index * state_size; };
    const auto reverse = [&](int64_t first, int64_t count, const History<T, N>& recorded) {
      iterator.Reverse(group, first, count, recorded, adjoints, sums);
      MoveIntoTotals(gpu, sum_count, sums, totals);
    };

    LoadInitial<N>(gpu, problem, group, checkpoint(0));
    for (int64_t index = 0; index + 1 < stretches; ++index) {
      iterator.Advance(group, index * stretch, stretch, checkpoint(index), scratch,
                       checkpoint(index + 1), {});
    }

    FillBytes(gpu, sums, sum_count, 0);
    FillBytes(gpu, totals, sum_count, 0);
    LoadUpstream<N>(gpu, group, upstream, adjoints[0]);
    for (int64_t index = stretches - 1; index >= 0; --index) {
      const int64_t first = index * stretch, count = Min(stretch, problem.iterations - first);
      iterator.Advance(group, first, count, checkpoint(index), scratch, nullptr, history);
      reverse(first, count, history);
    }

    // The initial values act as the result of an iteration -1, with no momentum and no shrinkage.
    FillBytes(gpu, history.shrinkages, group.Cells(), history.kAbove | history.kBelow);
    reverse(-1, 1, {checkpoint(0), history.shrinkages});
    StoreGradients<N>(gpu, problem, group, adjoints[0], totals, gradients);
  }
}

}  // namespace

template <typename T>
void InpaintGpu<T>::Forward(Gpu& gpu, const InpaintProblem<T>& problem, const Unknowns<T>& result) {
  (problem.beta ? RunForward<kTgvFields, T> : RunForward<kTvFields, T>)(gpu, problem, result);
}

template <typename T>
void InpaintGpu<T>::Backward(Gpu& gpu, const InpaintProblem<T>& problem,
                             const Unknowns<const T>& upstream,
                             const InpaintGradients<T>& gradients) {
  const auto run = problem.beta ? RunBackward<kTgvFields, T> : RunBackward<kTvFields, T>;
  run(gpu, problem, upstream, gradients);
}

template struct InpaintGpu<float>;
template struct InpaintGpu<double>;

}  // namespace flowinpaint
