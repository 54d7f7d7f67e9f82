// How the GPU solver cuts planes into tiles, and how a tile's threads see their neighbours.
//
// A block keeps a tile in registers for several iterations, a column of a few pixels (a strip) to a
// thread. It knows nothing beyond the tile, so each iteration spoils one more ring of pixels. Those
// rings are the halo: tiles overlap by them, and a block writes only what lies inside.
#ifndef TF_OPS_INPAINT_INPAINT_TILES_CUH_
#define TF_OPS_INPAINT_INPAINT_TILES_CUH_

#include <type_traits>

#include "tf_ops/gpu/launch.cuh"
#include "tf_ops/inpaint/inpaint_pixel.h"

namespace flowinpaint {

// Planes that are solved side by side. A cell is one pixel of one of them. Buffers hold one field
// of all cells after another, so that a warp reads consecutive words.
struct PlaneGroup {
  Shape shape;
  int64_t first, count;

  FLOWINPAINT_INLINE int64_t Cells() const { return count * shape.height * shape.width; }
  FLOWINPAINT_INLINE int64_t Cell(int64_t index, int64_t y, int64_t x) const {
    return shape.Pixel(index, y, x);
  }
  FLOWINPAINT_INLINE Site SiteOf(int64_t cell) const {
    const int64_t row = cell / shape.width;
    return Plane::Nth(first + row / shape.height, shape)
        .At(shape, row % shape.height, cell % shape.width);
  }

  template <int N, typename T>
  FLOWINPAINT_INLINE Fields<T, N> Load(const T* buffer, int64_t cell) const {
    Fields<T, N> fields;
    for (int field = 0; field < N; ++field) fields[field] = buffer[field * Cells() + cell];
    return fields;
  }
  template <int N, typename T>
  FLOWINPAINT_INLINE void Store(const Fields<T, N>& fields, T* buffer, int64_t cell) const {
    for (int field = 0; field < N; ++field) buffer[field * Cells() + cell] = fields[field];
  }

  // A state is the fields of v, then those of u.
  template <int N, typename T>
  FLOWINPAINT_INLINE State<T, N> LoadState(const T* buffer, int64_t cell) const {
    return {Load<N>(buffer, cell), Load<N>(buffer + N * Cells(), cell)};
  }
  template <int N, typename T>
  FLOWINPAINT_INLINE void StoreState(const State<T, N>& state, T* buffer, int64_t cell) const {
    Store(state.v, buffer, cell);
    Store(state.u, buffer + N * Cells(), cell);
  }
};

template <int kTileWidth, int kTileHeight, int kStripRows, int kIterationsPerLaunch>
struct Tiling {
  static constexpr int kWidth = kTileWidth, kRows = kStripRows;
  static constexpr int kThreads = kWidth * kTileHeight / kRows;
  static constexpr int kIterations = kIterationsPerLaunch;
  static constexpr int kHalo = kIterations;
  static constexpr int kInnerWidth = kWidth - 2 * kHalo, kInnerHeight = kTileHeight - 2 * kHalo;

  FLOWINPAINT_INLINE static int64_t Across(const Shape& shape) {
    return CeilDiv<int64_t>(shape.width, kInnerWidth);
  }
  static Grid Covering(const PlaneGroup& group, size_t shared_bytes) {
    const int64_t down = CeilDiv<int64_t>(group.shape.height, kInnerHeight);
    return {group.count * Across(group.shape) * down, kThreads, shared_bytes};
  }
};

// Each is as large as registers and 48 KB of shared memory allow. float64 is for gradient checks.
template <typename T, int N, typename ForTv>
using TilingFor =
    std::conditional_t<std::is_same_v<T, double>, Tiling<16, 16, 2, 2>,
                       std::conditional_t<N == kTgvFields, Tiling<32, 32, 4, 4>, ForTv>>;
template <typename T, int N>
using ForwardTiling = TilingFor<T, N, Tiling<64, 64, 8, 8>>;
template <typename T, int N>
using AdjointTiling = TilingFor<T, N, Tiling<64, 32, 4, 4>>;

// The calling thread's pixels.
template <typename Tile>
class Strip {
 public:
  FLOWINPAINT_DEVICE explicit Strip(const PlaneGroup& group) : width_(group.shape.width) {
    // Planes vary fastest, so that channels find their shared confidence and weights in the cache.
    // A grid has under 2^31 blocks, so these divisions need only 32 bits.
    const uint32_t planes = group.count, across = Tile::Across(group.shape);
    const uint32_t index = blockIdx.x % planes, tile = blockIdx.x / planes;
    const int column = threadIdx.x % Tile::kWidth - Tile::kHalo;
    const int first_row = threadIdx.x / Tile::kWidth * Tile::kRows - Tile::kHalo;
    plane_ = Plane::Nth(group.first + index, group.shape);
    x_ = static_cast<int64_t>(tile % across) * Tile::kInnerWidth + column;
    top_ = static_cast<int64_t>(tile / across) * Tile::kInnerHeight + first_row;
    first_cell_ = group.Cell(index, top_, x_);
#pragma unroll
    for (int row = 0; row <= Tile::kRows; ++row) {
      const bool in_frame = group.shape.Contains(top_ + row, x_);
      const bool in_halo = column < 0 || column >= Tile::kInnerWidth || first_row + row < 0 ||
                           first_row + row >= Tile::kInnerHeight;
      in_frame_ |= in_frame << row;
      owned_ |= (in_frame && !in_halo) << row;
    }
  }

  // Also answers for the row below the strip.
  FLOWINPAINT_DEVICE bool InFrame(int row) const { return in_frame_ >> row & 1; }
  FLOWINPAINT_DEVICE bool Owns(int row) const { return owned_ >> row & 1; }
  FLOWINPAINT_DEVICE bool HasRight() const { return x_ + 1 < width_; }
  FLOWINPAINT_DEVICE int64_t Cell(int row) const { return first_cell_ + row * width_; }

  // Outside the frame all is zero, and so has no flux and stays zero.
  template <int N, typename T>
  FLOWINPAINT_DEVICE void Load(const InpaintProblem<T>& problem, const PlaneGroup& group,
                               const T* source, Terms<T, N> (&terms)[Tile::kRows],
                               State<T, N> (&states)[Tile::kRows]) const {
#pragma unroll
    for (int row = 0; row < Tile::kRows; ++row) {
      terms[row] = {};
      states[row] = {};
      if (!InFrame(row)) continue;
      terms[row] = ReadTerms<N>(problem, plane_.At(problem.shape, top_ + row, x_));
      states[row] = group.LoadState<N>(source, Cell(row));
    }
  }

 private:
  Plane plane_;
  int64_t x_, top_, first_cell_, width_;
  int in_frame_ = 0, owned_ = 0;  // a bit a row
};

// Shared memory for one pixel of each thread.
template <typename Tile, typename T, int N>
struct Mailbox {
  T slots[N][Tile::kThreads];

  FLOWINPAINT_DEVICE void Put(const Fields<T, N>& fields) {
    for (int field = 0; field < N; ++field) slots[field][threadIdx.x] = fields[field];
  }
  // At the tile's edge any thread's value will do, since the halo absorbs the error.
  FLOWINPAINT_DEVICE Fields<T, N> Get(int strips_right, int strips_down) const {
    const unsigned thread = threadIdx.x + strips_right + strips_down * Tile::kWidth;
    Fields<T, N> fields;
    for (int field = 0; field < N; ++field) fields[field] = slots[field][thread % Tile::kThreads];
    return fields;
  }
};

// In both exchanges a barrier must come between Publish() and the reads, and again after them.
template <typename Tile, typename T, int N>
struct ValueExchange {
  using Values = Fields<T, N>[Tile::kRows];
  Mailbox<Tile, T, N> rows[Tile::kRows];

  FLOWINPAINT_DEVICE void Publish(const Values& values) {
#pragma unroll
    for (int row = 0; row < Tile::kRows; ++row) rows[row].Put(values[row]);
  }
  FLOWINPAINT_DEVICE Stencil<T, N> StencilAt(const Values& values, int row) const {
    return {values[row], rows[row].Get(1, 0),
            row + 1 < Tile::kRows ? values[row + 1] : rows[0].Get(0, 1)};
  }
};

template <typename Tile, typename T, int N>
struct FluxExchange {
  using Fluxes = Flux<T, N>[Tile::kRows];
  Mailbox<Tile, T, N> x[Tile::kRows], last_y;

  FLOWINPAINT_DEVICE void Publish(const Fluxes& fluxes) {
#pragma unroll
    for (int row = 0; row < Tile::kRows; ++row) x[row].Put(fluxes[row].x);
    last_y.Put(fluxes[Tile::kRows - 1].y);
  }
  FLOWINPAINT_DEVICE Fields<T, N> DescentAt(const Fluxes& fluxes, int row) const {
    return Descent(fluxes[row], x[row].Get(-1, 0), row > 0 ? fluxes[row - 1].y : last_y.Get(0, -1));
  }
};

}  // namespace flowinpaint

#endif  // TF_OPS_INPAINT_INPAINT_TILES_CUH_
