#include "tf_ops/correlation/correlation.h"
#include "tf_ops/correlation/correlation_argmax.h"
#include "tf_ops/correlation/correlation_best.h"
#include "tf_ops/correlation/correlation_project.h"
#include "tf_ops/runtime/features_cpu.h"

namespace flowinpaint {
namespace {

template <typename T>
constexpr T kUnquantized = -1;

template <typename T>
T LargestMagnitude(const T* values, int64_t count) {
  using V = Vec<T>;
  V largest = 0;
  int64_t i = 0;
  for (; i + V::kLanes <= count; i += V::kLanes) largest = Max(Abs(V::Load(values + i)), largest);
  for (; i < count; ++i) largest = Max(V(Abs(values[i])), largest);
  return Reduce(largest, [](V a, V b) { return Max(a, b); });
}

template <typename T>
bool AllZero(const T* values, int64_t count) {
  for (int64_t i = 0; i < count; ++i) {
    if (values[i] != 0) return false;
  }
  return true;
}

template <typename T>
Correlation<T> OfImage(const Correlation<T>& all, const Shape& shape, int64_t radius,
                       int64_t image) {
  const int64_t pixel = shape.Pixel(image, 0, 0), start = pixel * 2 * radius;
  return {{all.costs.cost_x + start, all.costs.cost_y + start}, all.best + 2 * pixel};
}

// `planar_rows`, if not null, is room for a row a worker, and says that cost_y is still planar.
template <typename Arithmetic, typename T>
void Finish(Host& host, const PlanarFrame<Arithmetic>& own, const PlanarFrame<Arithmetic>& other,
            int64_t radius, T unit, T* planar_rows, const Correlation<T>& result) {
  const BestFinder<Arithmetic> finder(own, other, radius);
  const int64_t width = own.shape().width, size = 2 * radius;
  host.ParallelFor(own.shape().height, [&](int64_t y, int worker) {
    T* planar = nullptr;
    const int64_t stride = width | 1;  // odd, or a column would fall into one set of the cache
    if (planar_rows) {
      planar = planar_rows + worker * size * stride;
      for (int64_t k = 0; k < size; ++k) {
        std::memcpy(planar + k * stride, result.costs.cost_y + (y * size + k) * width,
                    width * sizeof(T));
      }
    }
    for (int64_t x = 0; x < width; ++x) {
      const int64_t pixel = y * width + x;
      T* by_dx = result.costs.cost_x + pixel * size;
      T* by_dy = result.costs.cost_y + pixel * size;
      if (planar) {
        for (int64_t k = 0; k < size; ++k) by_dy[k] = planar[k * stride + x];
      }
      const Displacement best = finder.Find(y, x, by_dx, by_dy);
      result.best[2 * pixel] = static_cast<int32_t>(best.dx);
      result.best[2 * pixel + 1] = static_cast<int32_t>(best.dy);
      for (T* scores : {by_dx, by_dy}) {
        for (int64_t k = 0; k < size; ++k) scores[k] = CostOfScore(scores[k], unit);
      }
    }
  });
}

template <typename Arithmetic, typename T>
void Correlate(Host& host, const CorrelationProblem<T>& problem, const Correlation<T>& all_forward,
               const Correlation<T>* all_backward) {
  const Shape& shape = problem.features.shape;
  const int64_t radius = problem.radius, values = shape.height * shape.width * shape.channels;
  PlanarFrame<Arithmetic> first, second;
  Projector<Arithmetic> projector;
  if (!first.Allocate(host, shape) || !second.Allocate(host, shape) ||
      !projector.Allocate(host, first, radius, all_backward != nullptr)) {
    return;
  }
  T* planar_rows = nullptr;
  if (all_backward) {
    const int64_t workers = Min<int64_t>(host.Workers(), shape.height);
    if (!(planar_rows = host.Allocate<T>(workers * 2 * radius * (shape.width | 1)))) return;
  }

  for (int64_t image = 0; image < shape.batch; ++image) {
    const T* frames[] = {problem.features.first + image * values,
                         problem.features.second + image * values};
    T magnitudes[2] = {};
    if (problem.int8) {
      host.ParallelFor(
          2, [&](int64_t i, int) { magnitudes[i] = LargestMagnitude(frames[i], values); });
    }
    first.Pack(host, frames[0], problem.int8 ? QuantizationGain(magnitudes[0]) : kUnquantized<T>);
    second.Pack(host, frames[1], problem.int8 ? QuantizationGain(magnitudes[1]) : kUnquantized<T>);
    const T unit = problem.int8 ? QuantizedScoreUnit(magnitudes[0], magnitudes[1]) : 1;

    const Correlation<T> forward = OfImage(all_forward, shape, radius, image);
    Correlation<T> backward = {};
    if (all_backward) backward = OfImage(*all_backward, shape, radius, image);
    projector.Run(host, first, second, forward.costs, all_backward ? &backward.costs : nullptr);
    Finish(host, first, second, radius, unit, static_cast<T*>(nullptr), forward);
    if (all_backward) Finish(host, second, first, radius, unit, planar_rows, backward);
  }
}

}  // namespace

template <Isa kIsa, typename T>
void CorrelationCpu<kIsa, T>::Forward(Host& host, const CorrelationProblem<T>& problem,
                                      const Correlation<T>& forward,
                                      const Correlation<T>* backward) {
  if constexpr (std::is_same_v<T, float>) {
#ifdef FLOWINPAINT_BYTE_ARITHMETIC
    if (problem.int8 && HasByteDotProduct(kIsa)) {
      return Correlate<ByteArithmetic>(host, problem, forward, backward);
    }
#endif
#if defined(__AVX2__) && !defined(__AVX512F__)
    if (problem.int8) return Correlate<PairArithmetic>(host, problem, forward, backward);
#endif
  }
  Correlate<FloatArithmetic<T>>(host, problem, forward, backward);
}

template <Isa kIsa, typename T>
void CorrelationCpu<kIsa, T>::Backward(Host& host, const CorrelationProblem<T>& problem,
                                       const Projections<const T>& upstream,
                                       const FeatureGradients<T>& gradients) {
  const FeaturePair<T>& pair = problem.features;
  const Shape& shape = pair.shape;
  const int64_t radius = problem.radius, size = 2 * radius;
  PlanarFrame<FloatArithmetic<T>> first, second;
  ArgmaxFinder<T> finder;
  if (!first.Allocate(host, shape) || !second.Allocate(host, shape) ||
      !finder.Allocate(host, first, radius)) {
    return;
  }
  for (int64_t image = 0; image < shape.batch; ++image) {
    const int64_t start = shape.Pixel(image, 0, 0) * shape.channels;
    // A direction that no loss uses arrives as zeros.
    const int64_t pixels = shape.height * shape.width, costs = shape.Pixel(image, 0, 0) * size;
    if (AllZero(upstream.cost_x + costs, pixels * size) &&
        AllZero(upstream.cost_y + costs, pixels * size)) {
      std::memset(gradients.first + start, 0, pixels * shape.channels * sizeof(T));
      std::memset(gradients.second + start, 0, pixels * shape.channels * sizeof(T));
      continue;
    }
    first.Pack(host, pair.first + start, kUnquantized<T>);
    second.Pack(host, pair.second + start, kUnquantized<T>);
    finder.Run(host, first, second);
    BackpropagateScores(host, pair, image, gradients, [&](int64_t y, int64_t x, const auto& add) {
      const int16_t* winners = finder.Winners(y, x);
      const T* of_cost_x = upstream.cost_x + shape.Pixel(image, y, x) * size;
      const T* of_cost_y = upstream.cost_y + shape.Pixel(image, y, x) * size;
      for (int64_t k = 0; k < size; ++k) {
        add(y + winners[k], x + k - radius, -of_cost_x[k]);
        add(y + k - radius, x + winners[size + k], -of_cost_y[k]);
      }
    });
  }
}

template struct CorrelationCpu<kTarget, float>;
template struct CorrelationCpu<kTarget, double>;

}  // namespace flowinpaint
