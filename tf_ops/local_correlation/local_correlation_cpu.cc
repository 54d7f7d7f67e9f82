#include "tf_ops/local_correlation/local_correlation.h"
#include "tf_ops/local_correlation/local_correlation_math.h"
#include "tf_ops/runtime/features_cpu.h"

namespace flowinpaint {
namespace {

constexpr int kAny = -1;

// kRadius and kChannels are the problem's, so that the small loops unroll, or kAny.
template <typename T, int kRadius, int kChannels>
class LocalKernels {
 public:
  explicit LocalKernels(const LocalCorrelationProblem<T>& problem)
      : problem_(problem), shape_(problem.features.shape) {
    for (int i = 0; i < grid_side(); ++i) inside_grid_[kPitch + i] = -1;
  }

  bool Allocate(Host& host) { return (zeros_ = AllocateZeros<T>(host, grid_side() * channels())); }

  void Forward(Host& host, T* scores) const {
    host.ParallelFor(shape_.batch * shape_.height, [&](int64_t row, int) {
      const int64_t image = row / shape_.height, y = row % shape_.height;
      Grids grids;
      T samples[kChunk * kMostScores + kLanes];
      for (int64_t x = 0; x < shape_.width; x += kChunk) {
        const int count = ScoreGrids(image, y, x, &grids);
        for (int n = 0; n < count; ++n) {
          const auto grid = Reader(grids, n);
          // A vector runs past the end of its row, into one that is written after it.
          ForEachVector(side(), [&](int j, int i) __attribute__((always_inline)) {
            grids.windows[n].Sample(grid, j, i).Store(samples + (n * side() + j) * side() + i);
          });
        }
        std::memcpy(scores + (row * shape_.width + x) * side() * side(), samples,
                    count * side() * side() * sizeof(T));
      }
    });
  }

  // A task owns a band of the results and visits every window in the same order. That needs no
  // atomics, and gives the same bits for any number of bands.
  void Backward(Host& host, const T* upstream, const FeatureGradients<T>& gradients,
                T* flow_gradient) const {
    const int64_t workers = host.Workers();
    const int64_t bands = shape_.batch % workers == 0 ? 1 : Min(workers, shape_.height);
    host.ParallelFor(shape_.batch * bands, [&](int64_t task, int) {
      const int64_t image = task / bands;
      const Band band = Band::Nth(task % bands, bands, shape_.height);
      ClearBand(shape_, image, band, gradients);
      Grids grids;
      // Vectors are read from one before a row of samples to past its end.
      T padded[1 + kChunk * kMostScores + kPitch] = {};
      T* const of_samples = padded + 1;
      for (int64_t y = 0; y < shape_.height; ++y) {
        for (int64_t x = 0; x < shape_.width; x += kChunk) {
          const int64_t pixel = shape_.Pixel(image, y, x), scores = side() * side();
          const int64_t count = Min<int64_t>(kChunk, shape_.width - x);
          std::memcpy(of_samples, upstream + pixel * scores, count * scores * sizeof(T));
          if (flow_gradient && band.Contains(y)) {
            SetFlowGradients(grids, ScoreGrids(image, y, x, &grids), of_samples,
                             flow_gradient + 2 * pixel);
          }
          for (int64_t n = 0; n < count; ++n) {
            AddFeatureGradients(image, y, x + n, band, of_samples + n * scores, gradients);
          }
        }
      }
    });
  }

 private:
  using V = Vec<T>;
  using Mask = typename V::Mask;
  static constexpr int kLanes = V::kLanes;
  static constexpr int kLargestSide = 2 * (kRadius != kAny ? kRadius : kMaxLocalRadius) + 2;
  static constexpr int kMostScores = (kLargestSide - 1) * (kLargestSide - 1);
  static constexpr int kPitch = CeilDiv(kLargestSide, kLanes) * kLanes;
  static constexpr int kGridSize = CeilDiv(kLargestSide * kLargestSide, kLanes) * kLanes;
  // Grids are read back unaligned, which stalls on recent stores. So several are scored first.
  static constexpr int kChunk = kRadius != kAny ? 16 : 2;

  // The whole-pixel scores under the windows of neighbouring pixels, row by row. A grid that
  // crosses the left or right border is scored `shifts` columns further in.
  struct Grids {
    SearchWindow<T> windows[kChunk];
    int shifts[kChunk];
    T padded[kPitch + kChunk * kGridSize + 2 * kPitch] = {};
  };

  FLOWINPAINT_INLINE int radius() const { return kRadius != kAny ? kRadius : problem_.radius; }
  FLOWINPAINT_INLINE int side() const { return 2 * radius() + 1; }
  FLOWINPAINT_INLINE int grid_side() const { return 2 * radius() + 2; }
  FLOWINPAINT_INLINE int64_t channels() const {
    return kChannels != kAny ? kChannels : shape_.channels;
  }

  FLOWINPAINT_INLINE SearchWindow<T> WindowAt(int64_t image, int64_t y, int64_t x) const {
    return {y, x, problem_.flow + 2 * shape_.Pixel(image, y, x), radius()};
  }

  // Calls body(j, i) for the vectors that cover each row of a square.
  template <typename Body>
  FLOWINPAINT_INLINE static void ForEachVector(int size, const Body& body) {
#pragma GCC unroll 10
    for (int j = 0; j < size; ++j) {
#pragma GCC unroll 3
      for (int i = 0; i < size; i += kLanes) body(j, i);
    }
  }

  FLOWINPAINT_INLINE static V Keep(Mask lanes, V values) {
    return V::From((typename V::Raw)((typename Mask::Raw)values.raw & lanes.raw));
  }

  // Entries i and on of a row of samples, and zeros for those outside it.
  FLOWINPAINT_INLINE V LoadSamples(const T* row, int i) const {
    Mask columns;
    for (int lane = 0; lane < kLanes; ++lane) columns.raw[lane] = i + lane;
    return Keep((columns > -1) & (Mask(side()) > columns), V::Load(row + i));
  }

  FLOWINPAINT_INLINE auto Reader(const Grids& grids, int n) const {
    const T* const grid = grids.padded + kPitch + n * kGridSize - grids.shifts[n];
    const auto* const inside = inside_grid_ + kPitch - grids.shifts[n];
    return [=, size = grid_side()](int j, int i) __attribute__((always_inline)) {
      return Keep(Mask::Load(inside + i), V::Load(grid + j * size + i));
    };
  }

  // Scores the grids of the pixels from (y, x) on, and returns how many.
  int ScoreGrids(int64_t image, int64_t y, int64_t x, Grids* __restrict grids) const {
    const int count = Min<int64_t>(kChunk, shape_.width - x), size = grid_side();
    const int64_t height = shape_.height, width = shape_.width, row_step = width * channels();
    const FeaturePair<T>& pair = problem_.features;
    const T* const first = pair.first + shape_.Pixel(image, y, x) * channels();
    const T* const second = pair.second + image * height * row_step;
    for (int n = 0; n < count; ++n) grids->windows[n] = WindowAt(image, y, x + n);
    for (int n = 0; n < count; ++n) {
      const int64_t top = grids->windows[n].top, left = grids->windows[n].left;
      T* const grid = grids->padded + kPitch + n * kGridSize;
      if (channels() % kLanes != 0 || width < size) {
        grids->shifts[n] = 0;
        for (int k = 0; k < size * size; ++k) {
          grid[k] = Score(pair, image, y, x + n, top + k / size, left + k % size);
        }
        continue;
      }
      const int64_t moved = Clamp<int64_t>(left, 0, width - size);
      grids->shifts[n] = Clamp<int64_t>(moved - left, -size, size);
      const T* rows[kLargestSide];
#pragma GCC unroll 10
      for (int j = 0; j < size; ++j) {
        const bool inside = static_cast<uint64_t>(top + j) < static_cast<uint64_t>(height);
        rows[j] = inside ? second + (top + j) * row_step + moved * channels() : zeros_;
      }
      ScoreRows(first + n * channels(), rows, grid);
    }
    return count;
  }

  // Adding up the lanes is much of a dot product, so that is done for a vector of them at once.
  FLOWINPAINT_INLINE void ScoreRows(const T* own, const T* const* rows, T* grid) const {
    const int size = grid_side();
    const int64_t length = channels();
    int j = 0, i = 0;
#pragma GCC unroll 13
    for (int k = 0; k < size * size; k += kLanes) {
      const T* others[kLanes];
      V sums[kLanes];
#pragma GCC unroll 16
      for (int lane = 0; lane < kLanes; ++lane) {
        others[lane] = rows[j] + i * channels();
        sums[lane] = V::Load(own) * V::Load(others[lane]);
        if (k + lane + 1 < size * size && ++i == size) i = 0, ++j;
      }
#pragma GCC unroll 4
      for (int64_t c = kLanes; c < length; c += kLanes) {
#pragma GCC unroll 16
        for (int lane = 0; lane < kLanes; ++lane) {
          sums[lane] += V::Load(own + c) * V::Load(others[lane] + c);
        }
      }
      SumEach(sums).Store(grid + k);
    }
  }

  void SetFlowGradients(const Grids& grids, int count, const T* of_samples, T* of_flow) const {
    for (int n = 0; n < count; ++n) {
      const auto grid = Reader(grids, n);
      V of_x = 0, of_y = 0;
      ForEachVector(side(), [&](int j, int i) __attribute__((always_inline)) {
        const V of_row = LoadSamples(of_samples + (n * side() + j) * side(), i);
        grids.windows[n].AddSlopes(grid, j, i, of_row, &of_x, &of_y);
      });
      const auto add = [](V a, V b) { return a + b; };
      of_flow[2 * n] = Reduce(of_x, add);
      of_flow[2 * n + 1] = Reduce(of_y, add);
    }
  }

  FLOWINPAINT_INLINE void AddFeatureGradients(int64_t image, int64_t y, int64_t x, const Band& band,
                                              const T* of_samples,
                                              const FeatureGradients<T>& gradients) const {
    const SearchWindow<T> window = WindowAt(image, y, x);
    const int64_t size = grid_side();
    const auto within = [=](int64_t start, int64_t begin, int64_t end) {
      return Band{Clamp<int64_t>(begin - start, 0, size), Clamp<int64_t>(end - start, 0, size)};
    };
    const Band columns = within(window.left, 0, shape_.width);
    const Band written = within(window.top, band.begin, band.end);
    const Band rows = band.Contains(y) ? within(window.top, 0, shape_.height) : written;
    if (columns.begin >= columns.end || rows.begin >= rows.end) return;

    // As SearchWindow::GridGradient(), a vector at a time.
    T of_grid[kLargestSide * kPitch];
    ForEachVector(size, [&](int j, int i) __attribute__((always_inline)) {
      const auto mirrored = [&](int up, int back) __attribute__((always_inline)) {
        const int row = j - up;
        return row < 0 || row >= side() ? V(0) : LoadSamples(of_samples + row * side(), i - back);
      };
      window.Sample(mirrored, 0, 0).Store(of_grid + j * kPitch + i);
    });

    const int64_t own = shape_.Pixel(image, y, x) * channels();
    const auto add = [&](auto gather, auto scatter, Band part) __attribute__((always_inline)) {
      if (part.begin >= part.end) return;
      const int64_t corner =
          shape_.Pixel(image, window.top + part.begin, window.left + columns.begin) * channels();
      const Patch patch = {of_grid + part.begin * kPitch + columns.begin, part.end - part.begin,
                           columns.end - columns.begin, own, corner};
      int64_t c = 0;
      for (; c + 4 * kLanes <= channels(); c += 4 * kLanes) {
        Exchange<gather(), scatter(), 4>(patch, c, gradients);
      }
      if (c + 2 * kLanes <= channels()) {
        Exchange<gather(), scatter(), 2>(patch, c, gradients);
        c += 2 * kLanes;
      }
      if (c + kLanes <= channels()) {
        Exchange<gather(), scatter(), 1>(patch, c, gradients);
        c += kLanes;
      }
      if (c < channels()) ExchangeRest(gather(), scatter(), patch, c, gradients);
    };
    if (!band.Contains(y)) return add(std::false_type(), std::true_type(), written);
    // In the order of the rows, wherever the band ends.
    add(std::true_type(), std::false_type(), {rows.begin, Min(written.begin, rows.end)});
    add(std::true_type(), std::true_type(), written);
    add(std::true_type(), std::false_type(), {Max(written.end, rows.begin), rows.end});
  }

  // A rectangle of a grid's gradient, with the offsets of its pixel's and its corner's features.
  struct Patch {
    const T* factors;
    int64_t rows, columns, own, corner;
  };

  // For kVectors of the channels from c on, gathers the gradient of the pixel's features from the
  // patch, and scatters those of the patch's features.
  template <bool kGather, bool kScatter, int kVectors>
  FLOWINPAINT_INLINE void Exchange(const Patch& patch, int64_t c,
                                   const FeatureGradients<T>& gradients) const {
    T* const of_own = gradients.first + patch.own + c;
    const T* second = problem_.features.second + patch.corner + c;
    T* of_second = gradients.second + patch.corner + c;
    const T* const factors = patch.factors;
    const int64_t rows = patch.rows, step = channels(), row_step = shape_.width * step;
    V own[kVectors], sums[kVectors];
#pragma GCC unroll 4
    for (int v = 0; v < kVectors; ++v) {
      own[v] = V::Load(problem_.features.first + patch.own + c + v * kLanes);
      sums[v] = kGather ? V::Load(of_own + v * kLanes) : 0;
    }
    const auto visit = [&](int64_t columns) __attribute__((always_inline)) {
      for (int64_t j = 0; j < rows; ++j) {
        for (int64_t i = 0; i < columns; ++i) {
          const V factor = factors[j * kPitch + i];
#pragma GCC unroll 4
          for (int v = 0; v < kVectors; ++v) {
            const int64_t at = j * row_step + i * step + v * kLanes;
            if (kGather) sums[v] += factor * V::Load(second + at);
            if (kScatter) (V::Load(of_second + at) + factor * own[v]).Store(of_second + at);
          }
        }
      }
    };
    if (kGather && kScatter && patch.columns == kLargestSide && kRadius != kAny) {
      visit(kLargestSide);
    } else {
      visit(patch.columns);
    }
#pragma GCC unroll 4
    for (int v = 0; kGather && v < kVectors; ++v) sums[v].Store(of_own + v * kLanes);
  }

  // Exchange() for the channels that are left.
  void ExchangeRest(bool gather, bool scatter, const Patch& patch, int64_t c,
                    const FeatureGradients<T>& gradients) const {
    const FeaturePair<T>& pair = problem_.features;
    const int64_t own = patch.own + c, count = channels() - c;
    for (int64_t j = 0; j < patch.rows; ++j) {
      for (int64_t i = 0; i < patch.columns; ++i) {
        const T factor = patch.factors[j * kPitch + i];
        const int64_t other = patch.corner + (j * shape_.width + i) * channels() + c;
        if (gather) AddScaled(factor, pair.second + other, gradients.first + own, count);
        if (scatter) AddScaled(factor, pair.first + own, gradients.second + other, count);
      }
    }
  }

  const LocalCorrelationProblem<T> problem_;
  const Shape shape_;
  const T* zeros_;  // a grid's row outside the frame
  // From kPitch on, all bits are set for each column of a grid.
  std::decay_t<decltype(Mask().raw[0])> inside_grid_[3 * kPitch + 1] = {};
};

template <int kRadius, int kChannels, typename T, typename Body>
bool TryKernels(Host& host, const LocalCorrelationProblem<T>& problem, const Body& body) {
  if (kRadius != kAny && problem.radius != kRadius) return false;
  if (kChannels != kAny && problem.features.shape.channels != kChannels) return false;
  LocalKernels<T, kRadius, kChannels> kernels(problem);
  if (kernels.Allocate(host)) body(kernels);
  return true;
}

// The shipped models' sizes have kernels of their own.
template <typename T, typename Body>
void WithKernels(Host& host, const LocalCorrelationProblem<T>& problem, const Body& body) {
  if constexpr (std::is_same_v<T, float>) {
    if (TryKernels<0, 32>(host, problem, body) || TryKernels<0, kAny>(host, problem, body) ||
        TryKernels<1, 16>(host, problem, body) || TryKernels<1, kAny>(host, problem, body) ||
        TryKernels<2, 32>(host, problem, body) || TryKernels<2, kAny>(host, problem, body) ||
        TryKernels<3, kAny>(host, problem, body) || TryKernels<4, kAny>(host, problem, body)) {
      return;
    }
  }
  TryKernels<kAny, kAny>(host, problem, body);
}

}  // namespace

template <Isa kIsa, typename T>
void LocalCorrelationCpu<kIsa, T>::Forward(Host& host, const LocalCorrelationProblem<T>& problem,
                                           T* scores) {
  WithKernels(host, problem, [&](const auto& kernels) { kernels.Forward(host, scores); });
}

template <Isa kIsa, typename T>
void LocalCorrelationCpu<kIsa, T>::Backward(Host& host, const LocalCorrelationProblem<T>& problem,
                                            const T* upstream, const FeatureGradients<T>& gradients,
                                            T* flow_gradient) {
  WithKernels(host, problem, [&](const auto& kernels) {
    kernels.Backward(host, upstream, gradients, flow_gradient);
  });
}

template struct LocalCorrelationCpu<kTarget, float>;
template struct LocalCorrelationCpu<kTarget, double>;

}  // namespace flowinpaint
