// A thread to each pixel. Neighbours read nearly the same features, which the cache keeps.
#include "tf_ops/gpu/score_gradients.cuh"
#include "tf_ops/quad_fit/quad_fit_gpu.h"
#include "tf_ops/quad_fit/quad_fit_math.h"

namespace flowinpaint {
namespace {

template <typename T>
FLOWINPAINT_DEVICE FivePoints<T> CostsAt(const QuadFitProblem<T>& problem, int64_t pixel) {
  const Location at = Location::Of(pixel, problem.features.shape);
  const auto cost = [&](Displacement to) {
    return -ScoreAt(problem.features, at, at.y + to.dy, at.x + to.dx);
  };
  return FindMinimum<T>(problem.CoarseFlow(at.image, at.y, at.x), problem.symmetric, cost);
}

template <typename T>
struct FiveScores {
  const FivePoints<T>* of_costs;

  template <typename Add>
  FLOWINPAINT_DEVICE void ForEach(int64_t pixel, const Location& at, const Add& add) const {
    of_costs[pixel].ForEach(
        [&](Displacement to, T of_cost) { add(at.y + to.dy, at.x + to.dx, -of_cost); });
  }
};

}  // namespace

template <typename T>
void QuadFitGpu<T>::Forward(Gpu& gpu, const QuadFitProblem<T>& problem,
                            const QuadFitResult<T>& result) {
  const int64_t pixels = problem.features.shape.Pixels();
  ForEachIndex(gpu, "fitting parabolas", pixels, [=] __device__(int64_t pixel) {
    Fit(CostsAt(problem, pixel), result.flow + 2 * pixel, result.cost + pixel);
  });
}

template <typename T>
void QuadFitGpu<T>::Backward(Gpu& gpu, const QuadFitProblem<T>& problem,
                             const QuadFitResult<const T>& upstream,
                             const FeatureGradients<T>& gradients) {
  const Shape& shape = problem.features.shape;
  FivePoints<T>* of_costs = gpu.Allocate<FivePoints<T>>(shape.Pixels());
  ForEachIndex(gpu, "differentiating parabolas", shape.Pixels(), [=] __device__(int64_t pixel) {
    of_costs[pixel] =
        FitGradient(CostsAt(problem, pixel), upstream.flow + 2 * pixel, upstream.cost[pixel]);
  });
  const ScoreBackpropagator<T> backpropagator(gpu, problem.features, gradients);
  for (int64_t image = 0; image < shape.batch; ++image) {
    backpropagator.Run(image, FiveScores<T>{of_costs});
  }
}

template struct QuadFitGpu<float>;
template struct QuadFitGpu<double>;

}  // namespace flowinpaint
