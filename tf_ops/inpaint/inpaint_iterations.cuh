// The two kernels that run several iterations on tiles: FISTA, and its adjoint. Both only gather.
#ifndef TF_OPS_INPAINT_INPAINT_ITERATIONS_CUH_
#define TF_OPS_INPAINT_INPAINT_ITERATIONS_CUH_

#include "tf_ops/inpaint/inpaint_tiles.cuh"

namespace flowinpaint {

// What the adjoint needs of consecutive iterations: the v that each made, and its shrinkage.
template <typename T, int N>
struct History {
  static constexpr uint8_t kAbove = 1, kBelow = 2;
  T* v;  // null if nothing is recorded
  uint8_t* shrinkages;

  FLOWINPAINT_INLINE History From(int64_t iteration, const PlaneGroup& group) const {
    if (!v) return *this;
    return {v + iteration * N * group.Cells(), shrinkages + iteration * group.Cells()};
  }
};

// One launch's work. Neighbouring tiles read `source` while this one writes, so `target` differs.
template <typename Tile, typename T, int N>
struct Pass {
  InpaintProblem<T> problem;
  PlaneGroup group;
  const T* source;
  T* target;
  History<T, N> history;
  T inverse_delta_squared;
  int iterations;
  T momenta[Tile::kIterations];
};

template <typename Tile, typename T, int N>
struct ForwardMemory {
  ValueExchange<Tile, T, N> v;
  FluxExchange<Tile, T, N> flux;
};

// Recording is a branch and not a second kernel, so that it repeats the forward op's bits.
template <typename Tile, typename T, int N>
__global__ void __launch_bounds__(Tile::kThreads) IterateKernel(const Pass<Tile, T, N> pass) {
  constexpr int kRows = Tile::kRows;
  auto& shared = SharedMemory<ForwardMemory<Tile, T, N>>();
  const Strip<Tile> strip(pass.group);
  Terms<T, N> terms[kRows];
  State<T, N> states[kRows];
  strip.template Load<N>(pass.problem, pass.group, pass.source, terms, states);

#pragma unroll 1
  for (int iteration = 0; iteration < pass.iterations; ++iteration) {
    Fields<T, N> v[kRows];
#pragma unroll
    for (int row = 0; row < kRows; ++row) v[row] = states[row].v;
    shared.v.Publish(v);
    __syncthreads();

    Flux<T, N> fluxes[kRows];
#pragma unroll
    for (int row = 0; row < kRows; ++row) {
      fluxes[row] = ComputeFlux(shared.v.StencilAt(v, row), terms[row], pass.inverse_delta_squared);
    }
    shared.flux.Publish(fluxes);
    __syncthreads();

    const History<T, N> record = pass.history.From(iteration, pass.group);
#pragma unroll
    for (int row = 0; row < kRows; ++row) {
      const Shrinkage<T> shrinkage = Iterate(shared.flux.DescentAt(fluxes, row), terms[row],
                                             pass.momenta[iteration], &states[row]);
      if (record.v && strip.Owns(row)) {
        pass.group.Store(states[row].v, record.v, strip.Cell(row));
        record.shrinkages[strip.Cell(row)] =
            shrinkage.above * record.kAbove | shrinkage.below * record.kBelow;
      }
    }
  }

#pragma unroll
  for (int row = 0; row < kRows; ++row) {
    if (strip.Owns(row)) pass.group.StoreState(states[row], pass.target, strip.Cell(row));
  }
}

template <typename Tile, typename T, int N>
struct AdjointMemory {
  ValueExchange<Tile, T, N> seed;
  // The tangent's, then the primal's, which only the gradient of TGV's slope step needs.
  FluxExchange<Tile, T, N> flux[N == kTgvFields ? 2 : 1];
};

template <int N>
constexpr int kTermGradients = sizeof(TermGradients<char, N>);

// A recorded v beside its neighbours. At the border a pixel is its own neighbour.
template <int N, typename Tile, typename T>
FLOWINPAINT_DEVICE Stencil<T, N> RecordedStencil(const PlaneGroup& group, const T* v,
                                                 const Strip<Tile>& strip, int row) {
  if (!strip.InFrame(row)) return {};
  return {group.Load<N>(v, strip.Cell(row)), group.Load<N>(v, strip.Cell(row) + strip.HasRight()),
          group.Load<N>(v, strip.Cell(row + strip.InFrame(row + 1)))};
}

// Goes back through the pass's iterations, and adds their share of the terms' gradients to `sums`.
template <typename Tile, typename T, int N>
__global__ void __launch_bounds__(Tile::kThreads)
    AdjointKernel(const Pass<Tile, T, N> pass, T* sums) {
  constexpr int kRows = Tile::kRows;
  auto& shared = SharedMemory<AdjointMemory<Tile, T, N>>();
  const Strip<Tile> strip(pass.group);
  Terms<T, N> terms[kRows];
  State<T, N> adjoints[kRows];
  TermGradients<T, N> shares[kRows] = {};
  strip.template Load<N>(pass.problem, pass.group, pass.source, terms, adjoints);

#pragma unroll 1
  for (int iteration = pass.iterations - 1; iteration >= 0; --iteration) {
    const History<T, N> record = pass.history.From(iteration, pass.group);
    Fields<T, N> seeds[kRows];
#pragma unroll
    for (int row = 0; row < kRows; ++row) {
      for (int field = 0; field < N; ++field) {
        seeds[row][field] = Step<N>(terms[row], field) * adjoints[row].v[field];
      }
    }
    shared.seed.Publish(seeds);
    __syncthreads();

    Flux<T, N> primal[kRows], tangent[kRows];
#pragma unroll
    for (int row = 0; row < kRows; ++row) {
      const AdjointFlux<T, N> flux = ComputeAdjointFlux(
          RecordedStencil<N>(pass.group, record.v, strip, row), shared.seed.StencilAt(seeds, row),
          terms[row], pass.inverse_delta_squared, &shares[row]);
      primal[row] = flux.primal;
      tangent[row] = flux.tangent;
    }
    shared.flux[0].Publish(tangent);
    if constexpr (N == kTgvFields) shared.flux[1].Publish(primal);
    __syncthreads();

#pragma unroll
    for (int row = 0; row < kRows; ++row) {
      Fields<T, N> primal_descent = {};
      if constexpr (N == kTgvFields) primal_descent = shared.flux[1].DescentAt(primal, row);
      const int bits = strip.InFrame(row) ? record.shrinkages[strip.Cell(row)] : 0;
      const Shrinkage<T> shrinkage = {(bits & record.kAbove) != 0, (bits & record.kBelow) != 0};
      IterateAdjoint(primal_descent, shared.flux[0].DescentAt(tangent, row),
                     pass.momenta[iteration], shrinkage, &adjoints[row], &shares[row]);
    }
  }

#pragma unroll
  for (int row = 0; row < kRows; ++row) {
    if (!strip.Owns(row)) continue;
    pass.group.StoreState(adjoints[row], pass.target, strip.Cell(row));
    for (int term = 0; term < kTermGradients<N>; ++term) {
      sums[term * pass.group.Cells() + strip.Cell(row)] += shares[row][term];
    }
  }
}

}  // namespace flowinpaint

#endif  // TF_OPS_INPAINT_INPAINT_ITERATIONS_CUH_
