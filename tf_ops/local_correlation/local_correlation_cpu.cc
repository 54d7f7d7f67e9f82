#include "tf_ops/local_correlation/local_correlation.h"
#include "tf_ops/local_correlation/local_correlation_math.h"
#include "tf_ops/runtime/features_cpu.h"

namespace flowinpaint {
namespace {

// kRadius is the problem's radius, so that the small loops unroll, or 0 for any radius.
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

  void Backward(Host& host, const T* upstream, const FeatureGradients<T>& gradients,
                T* flow_gradient) const {
    const int side = 2 * radius() + 1;
    ForEachPixel(host, shape_, [&](int64_t image, int64_t y, int64_t x) {
      const int64_t pixel = shape_.Pixel(image, y, x);
      const SearchWindow<T> window = WindowAt(image, y, x);
      T grid[kGridCapacity];
      ScoreGrid(image, y, x, window, grid);
      window.FlowGradient(Reader(grid), upstream + pixel * side * side, flow_gradient + 2 * pixel);
    });
    for (int64_t image = 0; image < shape_.batch; ++image) {
      const auto scores = [&](int64_t y, int64_t x, const auto& add) {
        const SearchWindow<T> window = WindowAt(image, y, x);
        const T* of_samples = upstream + shape_.Pixel(image, y, x) * window.side * window.side;
        for (int j = 0; j <= window.side; ++j) {
          T of_row[2 * kLargestRadius + 2];
          for (int i = 0; i <= window.side; ++i) of_row[i] = window.GridGradient(of_samples, j, i);
          for (int i = 0; i <= window.side; ++i) add(window.top + j, window.left + i, of_row[i]);
        }
      };
      BackpropagateScores(host, problem_.features, image, gradients, scores);
    }
  }

 private:
  using V = Vec<T>;
  static constexpr int kLargestRadius = kRadius ? kRadius : kMaxLocalRadius;
  static constexpr int kGridPairs = (2 * kLargestRadius + 2) * (kLargestRadius + 1);
  static constexpr int kGridCapacity = 2 * kGridPairs + V::kLanes;

  FLOWINPAINT_INLINE int radius() const { return kRadius ? kRadius : problem_.radius; }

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
    for (int i = 0; i < count; ++i) sums[i].Store(grid + i * V::kLanes);
  }

  const LocalCorrelationProblem<T> problem_;
  const Shape shape_;
};

// The default model's radii have kernels of their own.
template <typename T, typename Body>
void WithKernels(const LocalCorrelationProblem<T>& problem, const Body& body) {
  if constexpr (std::is_same_v<T, float>) {
    if (problem.radius == 1) return body(LocalKernels<T, 1>(problem));
    if (problem.radius == 2) return body(LocalKernels<T, 2>(problem));
    if (problem.radius == 4) return body(LocalKernels<T, 4>(problem));
  }
  body(LocalKernels<T, 0>(problem));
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
