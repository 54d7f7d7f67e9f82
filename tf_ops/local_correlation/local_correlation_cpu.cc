#include "tf_ops/local_correlation/local_correlation.h"
#include "tf_ops/local_correlation/local_correlation_math.h"
#include "tf_ops/runtime/features_cpu.h"

namespace flowinpaint {
namespace {

constexpr int kAnyRadius = -1;

// kRadius is the problem's radius, so that the small loops unroll, or kAnyRadius.
template <typename T, int kRadius>
class LocalKernels {
 public:
  explicit LocalKernels(const LocalCorrelationProblem<T>& problem)
      : problem_(problem), shape_(problem.features.shape) {}

  void Forward(Host& host, T* scores) const {
    ForEachPixel(host, shape_, [&](int64_t image, int64_t y, int64_t x) {
      const SearchWindow<T> window = WindowAt(image, y, x);
      T grid[kGridCapacity];
      ScoreGrid(image, y, x, window, grid);
      const int side = window.side;
      T* __restrict target = scores + shape_.Pixel(image, y, x) * side * side;
      for (int j = 0; j < side; ++j) {
        for (int i = 0; i < side; ++i) target[j * side + i] = window.Sample(Reader(grid), j, i);
      }
    });
  }

  // A task owns a band of the results and visits every window in the same order. That needs no
  // atomics, and gives the same bits for any number of bands.
  void Backward(Host& host, const T* upstream, const FeatureGradients<T>& gradients,
                T* flow_gradient) const {
    const int64_t bands = Min<int64_t>(host.Workers(), shape_.height);
    host.ParallelFor(shape_.batch * bands, [&](int64_t task, int) {
      const int64_t image = task / bands;
      const Band band = Band::Nth(task % bands, bands, shape_.height);
      ClearBand(shape_, image, band, gradients);
      for (int64_t y = 0; y < shape_.height; ++y) {
        for (int64_t x = 0; x < shape_.width; ++x) {
          BackpropagateWindow(image, y, x, band, upstream, gradients, flow_gradient);
        }
      }
    });
  }

 private:
  using V = Vec<T>;
  static constexpr int kLargestRadius = kRadius != kAnyRadius ? kRadius : kMaxLocalRadius;
  static constexpr int kGridPairs = (2 * kLargestRadius + 2) * (kLargestRadius + 1);
  static constexpr int kGridCapacity = 2 * kGridPairs + V::kLanes;

  FLOWINPAINT_INLINE int radius() const {
    return kRadius != kAnyRadius ? kRadius : problem_.radius;
  }

  FLOWINPAINT_INLINE SearchWindow<T> WindowAt(int64_t image, int64_t y, int64_t x) const {
    return {y, x, problem_.flow + 2 * shape_.Pixel(image, y, x), radius()};
  }

  FLOWINPAINT_INLINE auto Reader(const T* grid) const {
    return [grid, side = 2 * radius() + 2](int j, int i) { return grid[j * side + i]; };
  }

  // The scores of the whole pixels under a window, row by row.
  void ScoreGrid(int64_t image, int64_t y, int64_t x, const SearchWindow<T>& window,
                 T* grid) const {
    const FeaturePair<T>& pair = problem_.features;
    const int side = 2 * radius() + 2;
    const int64_t channels = shape_.channels;
    const bool inside = shape_.Contains(window.top, window.left) &&
                        shape_.Contains(window.top + side - 1, window.left + side - 1);
    if (!inside || channels % V::kLanes != 0) {
      for (int k = 0; k < side * side; ++k) {
        grid[k] = Score(pair, image, y, x, window.top + k / side, window.left + k % side);
      }
      return;
    }

    // With few channels, adding up the lanes is most of a dot product. So do that for many at once.
    const T* own = pair.first + shape_.Pixel(image, y, x) * channels;
    V sums[kGridPairs];
    for (int j = 0; j < side; ++j) {
      const T* other = pair.second + shape_.Pixel(image, window.top + j, window.left) * channels;
      V row[2 * kLargestRadius + 2];
      for (int i = 0; i < side; ++i) row[i] = V::Load(own) * V::Load(other + i * channels);
      for (int64_t c = V::kLanes; c < channels; c += V::kLanes) {
        for (int i = 0; i < side; ++i)
          row[i] += V::Load(own + c) * V::Load(other + i * channels + c);
      }
      for (int i = 0; i < side; i += 2) sums[(j * side + i) / 2] = AddPairs(row[i], row[i + 1]);
    }
    int count = side * side / 2;
#pragma GCC unroll 4
    for (int lanes = V::kLanes / 2; lanes > 1; lanes /= 2) {
      for (int i = 0; i < count; i += 2)
        sums[i / 2] = AddPairs(sums[i], sums[Min(i + 1, count - 1)]);
      count = (count + 1) / 2;
    }
    for (int i = 0; i < CeilDiv(side * side, V::kLanes); ++i) sums[i].Store(grid + i * V::kLanes);
  }

  void BackpropagateWindow(int64_t image, int64_t y, int64_t x, const Band& band, const T* upstream,
                           const FeatureGradients<T>& gradients, T* flow_gradient) const {
    const SearchWindow<T> window = WindowAt(image, y, x);
    const int side = 2 * radius() + 2;
    const bool owned = band.Contains(y);
    if (!owned && (window.top >= band.end || window.top + side <= band.begin)) return;
    const int64_t pixel = shape_.Pixel(image, y, x), channels = shape_.channels;
    const T* of_samples = upstream + pixel * window.side * window.side;
    T grid[kGridCapacity];
    if (owned) {
      ScoreGrid(image, y, x, window, grid);
      window.FlowGradient(Reader(grid), of_samples, flow_gradient + 2 * pixel);
    }

    const int64_t begin = Max<int64_t>(0, -window.left);
    const int64_t end = Min<int64_t>(side, shape_.width - window.left);
    if (begin >= end) return;
#pragma GCC unroll 10
    for (int j = 0; j < side; ++j) {
#pragma GCC unroll 10
      for (int i = 0; i < side; ++i) grid[j * side + i] = window.GridGradient(of_samples, j, i);
    }
    const FeaturePair<T>& pair = problem_.features;
    for (int j = 0; j < side; ++j) {
      if (!shape_.Contains(window.top + j, 0)) continue;
      const int64_t row = shape_.Pixel(image, window.top + j, window.left + begin) * channels;
      const T* factors = grid + j * side + begin;
      if (owned)
        Gather(factors, end - begin, pair.second + row, gradients.first + pixel * channels);
      if (band.Contains(window.top + j)) {
        Scatter(factors, end - begin, pair.first + pixel * channels, gradients.second + row);
      }
    }
  }

  // Adds a weighted sum of `count` consecutive feature vectors to one.
  FLOWINPAINT_INLINE void Gather(const T* factors, int count, const T* sources, T* target) const {
    const int64_t channels = shape_.channels;
    if (channels % V::kLanes != 0) {
      for (int i = 0; i < count; ++i)
        AddScaled(factors[i], sources + i * channels, target, channels);
      return;
    }
    for (int64_t c = 0; c < channels; c += V::kLanes) {
      V sum = 0;
      for (int i = 0; i < count; ++i) sum += factors[i] * V::Load(sources + i * channels + c);
      (V::Load(target + c) + sum).Store(target + c);
    }
  }

  // The transpose of Gather().
  FLOWINPAINT_INLINE void Scatter(const T* factors, int count, const T* source, T* targets) const {
    const int64_t channels = shape_.channels;
    if (channels % V::kLanes != 0) {
      for (int i = 0; i < count; ++i)
        AddScaled(factors[i], source, targets + i * channels, channels);
      return;
    }
    for (int64_t c = 0; c < channels; c += V::kLanes) {
      const V own = V::Load(source + c);
      for (int i = 0; i < count; ++i) {
        T* target = targets + i * channels + c;
        (V::Load(target) + factors[i] * own).Store(target);
      }
    }
  }

  const LocalCorrelationProblem<T> problem_;
  const Shape shape_;
};

// The default model's radii have kernels of their own.
template <typename T, typename Body>
void WithKernels(const LocalCorrelationProblem<T>& problem, const Body& body) {
  if constexpr (std::is_same_v<T, float>) {
    if (problem.radius == 0) return body(LocalKernels<T, 0>(problem));
    if (problem.radius == 1) return body(LocalKernels<T, 1>(problem));
    if (problem.radius == 2) return body(LocalKernels<T, 2>(problem));
    if (problem.radius == 4) return body(LocalKernels<T, 4>(problem));
  }
  body(LocalKernels<T, kAnyRadius>(problem));
}

}  // namespace

template <Isa kIsa, typename T>
void LocalCorrelationCpu<kIsa, T>::Forward(Host& host, const LocalCorrelationProblem<T>& problem,
                                           T* scores) {
  WithKernels(problem, [&](const auto& kernels) { kernels.Forward(host, scores); });
}

template <Isa kIsa, typename T>
void LocalCorrelationCpu<kIsa, T>::Backward(Host& host, const LocalCorrelationProblem<T>& problem,
                                            const T* upstream, const FeatureGradients<T>& gradients,
                                            T* flow_gradient) {
  WithKernels(problem, [&](const auto& kernels) {
    kernels.Backward(host, upstream, gradients, flow_gradient);
  });
}

template struct LocalCorrelationCpu<kTarget, float>;
template struct LocalCorrelationCpu<kTarget, double>;

}  // namespace flowinpaint
