#include "tf_ops/quad_fit/quad_fit.h"
#include "tf_ops/quad_fit/quad_fit_math.h"
#include "tf_ops/runtime/features_cpu.h"

namespace flowinpaint {
namespace {

template <typename T>
FivePoints<T> CostsAt(const QuadFitProblem<T>& problem, int64_t image, int64_t y, int64_t x) {
  return FindMinimum<T>(problem.CoarseFlow(image, y, x), problem.symmetric, [&](Displacement to) {
    return -Score(problem.features, image, y, x, y + to.dy, x + to.dx);
  });
}

}  // namespace

template <Isa kIsa, typename T>
void QuadFitCpu<kIsa, T>::Forward(Host& host, const QuadFitProblem<T>& problem,
                                  const QuadFitResult<T>& result) {
  const Shape& shape = problem.features.shape;
  ForEachPixel(host, shape, [&](int64_t image, int64_t y, int64_t x) {
    const int64_t pixel = shape.Pixel(image, y, x);
    Fit(CostsAt(problem, image, y, x), result.flow + 2 * pixel, result.cost + pixel);
  });
}

template <Isa kIsa, typename T>
void QuadFitCpu<kIsa, T>::Backward(Host& host, const QuadFitProblem<T>& problem,
                                   const QuadFitResult<const T>& upstream,
                                   const FeatureGradients<T>& gradients) {
  const Shape& shape = problem.features.shape;
  FivePoints<T>* of_costs = host.Allocate<FivePoints<T>>(shape.Pixels());
  if (!of_costs) return;
  ForEachPixel(host, shape, [&](int64_t image, int64_t y, int64_t x) {
    const int64_t pixel = shape.Pixel(image, y, x);
    of_costs[pixel] =
        FitGradient(CostsAt(problem, image, y, x), upstream.flow + 2 * pixel, upstream.cost[pixel]);
  });
  for (int64_t image = 0; image < shape.batch; ++image) {
    const auto scores = [&](int64_t y, int64_t x, const auto& add) {
      of_costs[shape.Pixel(image, y, x)].ForEach(
          [&](Displacement to, T of_cost) { add(y + to.dy, x + to.dx, -of_cost); });
    };
    BackpropagateScores(host, problem.features, image, gradients, scores);
  }
}

template struct QuadFitCpu<kTarget, float>;
template struct QuadFitCpu<kTarget, double>;

}  // namespace flowinpaint
