#include "tf_ops/local_correlation/local_correlation.h"
#include "tf_ops/local_correlation/local_correlation_math.h"
#include "tf_ops/runtime/features_cpu.h"

namespace flowinpaint {
namespace {

// The scores of the whole pixels under a window.
template <typename T>
class ScoreGrid {
 public:
  ScoreGrid(const FeaturePair<T>& pair, int64_t image, int64_t y, int64_t x,
            const SearchWindow<T>& window)
      : side_(window.side + 1) {
    const Shape& shape = pair.shape;
    const int64_t channels = shape.channels;
    const bool inside = shape.Contains(window.top, window.left) &&
                        shape.Contains(window.top + window.side, window.left + window.side);
    if (!inside || channels % V::kLanes != 0) {
      for (int j = 0; j < side_; ++j) {
        for (int i = 0; i < side_; ++i) {
          scores_[j * side_ + i] = Score(pair, image, y, x, window.top + j, window.left + i);
        }
      }
      return;
    }

    // With few channels, adding up the lanes is most of a dot product. So do that for many at once.
    const T* own = pair.first + shape.Pixel(image, y, x) * channels;
    V products[kCapacity];
    int count = 0;
    for (int j = 0; j < side_; ++j) {
      const T* other = pair.second + shape.Pixel(image, window.top + j, window.left) * channels;
      // The side is even.
      for (int i = 0; i < side_; i += 2, other += 2 * channels) {
        V left = 0, right = 0;
        for (int64_t c = 0; c < channels; c += V::kLanes) {
          left += V::Load(own + c) * V::Load(other + c);
          right += V::Load(own + c) * V::Load(other + channels + c);
        }
        products[count++] = AddPairs(left, right);
      }
    }
    for (int lanes = V::kLanes / 2; lanes > 1; lanes /= 2, count = (count + 1) / 2) {
      for (int i = 0; i < count; i += 2) {
        products[i / 2] = AddPairs(products[i], products[Min(i + 1, count - 1)]);
      }
    }
    for (int i = 0; i < count; ++i) products[i].Store(scores_ + i * V::kLanes);
  }

  FLOWINPAINT_INLINE T operator()(int j, int i) const { return scores_[j * side_ + i]; }

 private:
  using V = Vec<T>;
  static constexpr int kCapacity = (2 * kMaxLocalRadius + 2) * (kMaxLocalRadius + 1);

  const int side_;
  T scores_[2 * kCapacity + V::kLanes];
};

template <typename T>
SearchWindow<T> WindowAt(const LocalCorrelationProblem<T>& problem, int64_t pixel, int64_t y,
                         int64_t x) {
  return {y, x, problem.flow + 2 * pixel, problem.radius};
}

}  // namespace

template <Isa kIsa, typename T>
void LocalCorrelationCpu<kIsa, T>::Forward(Host& host, const LocalCorrelationProblem<T>& problem,
                                           T* scores) {
  const Shape& shape = problem.features.shape;
  ForEachPixel(host, shape, [&](int64_t image, int64_t y, int64_t x) {
    const int64_t pixel = shape.Pixel(image, y, x);
    const SearchWindow<T> window = WindowAt(problem, pixel, y, x);
    const ScoreGrid<T> grid(problem.features, image, y, x, window);
    T* target = scores + pixel * problem.Scores();
    for (int j = 0; j < window.side; ++j) {
      for (int i = 0; i < window.side; ++i) *target++ = window.Sample(grid, j, i);
    }
  });
}

template <Isa kIsa, typename T>
void LocalCorrelationCpu<kIsa, T>::Backward(Host& host, const LocalCorrelationProblem<T>& problem,
                                            const T* upstream, const FeatureGradients<T>& gradients,
                                            T* flow_gradient) {
  const Shape& shape = problem.features.shape;
  ForEachPixel(host, shape, [&](int64_t image, int64_t y, int64_t x) {
    const int64_t pixel = shape.Pixel(image, y, x);
    const SearchWindow<T> window = WindowAt(problem, pixel, y, x);
    window.FlowGradient(ScoreGrid<T>(problem.features, image, y, x, window),
                        upstream + pixel * problem.Scores(), flow_gradient + 2 * pixel);
  });
  for (int64_t image = 0; image < shape.batch; ++image) {
    const auto scores = [&](int64_t y, int64_t x, const auto& add) {
      const int64_t pixel = shape.Pixel(image, y, x);
      const SearchWindow<T> window = WindowAt(problem, pixel, y, x);
      const T* of_samples = upstream + pixel * problem.Scores();
      for (int j = 0; j <= window.side; ++j) {
        for (int i = 0; i <= window.side; ++i) {
          add(window.top + j, window.left + i, window.GridGradient(of_samples, j, i));
        }
      }
    };
    BackpropagateScores(host, problem.features, image, gradients, scores);
  }
}

template struct LocalCorrelationCpu<kTarget, float>;
template struct LocalCorrelationCpu<kTarget, double>;

}  // namespace flowinpaint
