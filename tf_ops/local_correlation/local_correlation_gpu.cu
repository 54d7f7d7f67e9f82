// A block scores the whole pixels under a run of windows into shared memory, a thread to each
// score, and then interpolates them from there.
#include "tf_ops/gpu/score_gradients.cuh"
#include "tf_ops/local_correlation/local_correlation_gpu.h"
#include "tf_ops/local_correlation/local_correlation_math.h"

namespace flowinpaint {
namespace {

FLOWINPAINT_INLINE constexpr int GridSide(int radius) { return 2 * radius + 2; }

// Room for one window of the largest radius, or for 72 of radius 1.
constexpr int kSharedScores = GridSide(kMaxLocalRadius) * GridSide(kMaxLocalRadius);
constexpr int kMostWindows = kSharedScores / (GridSide(1) * GridSide(1));

FLOWINPAINT_INLINE int WindowsPerBlock(int radius) {
  return Min(+kMostWindows, kSharedScores / (GridSide(radius) * GridSide(radius)));
}

template <typename T>
struct Windows {
  Location locations[kMostWindows];
  T scores[kSharedScores];
};

template <typename T>
FLOWINPAINT_DEVICE SearchWindow<T> WindowAt(const LocalCorrelationProblem<T>& problem,
                                            int64_t pixel, const Location& at) {
  return {at.y, at.x, problem.flow + 2 * pixel, problem.radius};
}

// Writes the samples or, if there is an `upstream`, the gradient of the flow.
template <typename T>
__global__ void __launch_bounds__(kThreadsPerBlock)
    WindowKernel(LocalCorrelationProblem<T> problem, const T* upstream, T* target) {
  Windows<T>& shared = SharedMemory<Windows<T>>();
  const Shape& shape = problem.features.shape;
  const int side = GridSide(problem.radius), cells = side * side, samples = problem.Scores();
  const int64_t first = static_cast<int64_t>(blockIdx.x) * WindowsPerBlock(problem.radius);
  const int count = Min<int64_t>(WindowsPerBlock(problem.radius), shape.Pixels() - first);
  const int thread = threadIdx.x;
  const auto window_of = [&](int n) { return WindowAt(problem, first + n, shared.locations[n]); };
  const auto grid_of = [&](int n) {
    return
        [&shared, n, cells, side](int j, int i) { return shared.scores[n * cells + j * side + i]; };
  };

  // Once a pixel, since a 64-bit division costs more than a short dot product.
  if (thread < count) shared.locations[thread] = Location::Of(first + thread, shape);
  __syncthreads();

  for (int index = thread; index < count * cells; index += kThreadsPerBlock) {
    const int n = index / cells, cell = index % cells;
    const SearchWindow<T> window = window_of(n);
    shared.scores[index] = ScoreAt(problem.features, shared.locations[n], window.top + cell / side,
                                   window.left + cell % side);
  }
  __syncthreads();

  if (upstream) {
    if (thread >= count) return;
    const int64_t pixel = first + thread;
    window_of(thread).FlowGradient(grid_of(thread), upstream + pixel * samples, target + 2 * pixel);
    return;
  }
  for (int index = thread; index < count * samples; index += kThreadsPerBlock) {
    const int n = index / samples, sample = index % samples;
    target[first * samples + index] =
        window_of(n).Sample(grid_of(n), sample / (side - 1), sample % (side - 1));
  }
}

template <typename T>
void ScoreWindows(Gpu& gpu, const LocalCorrelationProblem<T>& problem, const T* upstream,
                  T* target) {
  const int64_t blocks =
      CeilDiv<int64_t>(problem.features.shape.Pixels(), WindowsPerBlock(problem.radius));
  Launch(gpu, "scoring windows", WindowKernel<T>, {blocks, kThreadsPerBlock, sizeof(Windows<T>)},
         problem, upstream, target);
}

template <typename T>
struct WindowScores {
  LocalCorrelationProblem<T> problem;
  const T* upstream;

  template <typename Add>
  FLOWINPAINT_DEVICE void ForEach(int64_t pixel, const Location& at, const Add& add) const {
    const SearchWindow<T> window = WindowAt(problem, pixel, at);
    const int side = GridSide(problem.radius);
    for (int j = 0; j < side; ++j) {
#pragma unroll 1
      for (int i = 0; i < side; ++i) {
        const T gradient = window.GridGradient(upstream + pixel * problem.Scores(), j, i);
        add(window.top + j, window.left + i, gradient);
      }
    }
  }
};

}  // namespace

template <typename T>
void LocalCorrelationGpu<T>::Forward(Gpu& gpu, const LocalCorrelationProblem<T>& problem,
                                     T* scores) {
  ScoreWindows<T>(gpu, problem, nullptr, scores);
}

template <typename T>
void LocalCorrelationGpu<T>::Backward(Gpu& gpu, const LocalCorrelationProblem<T>& problem,
                                      const T* upstream, const FeatureGradients<T>& gradients,
                                      T* flow_gradient) {
  ScoreWindows(gpu, problem, upstream, flow_gradient);
  const ScoreBackpropagator<T> backpropagator(gpu, problem.features, gradients);
  for (int64_t image = 0; image < problem.features.shape.batch; ++image) {
    backpropagator.Run(image, WindowScores<T>{problem, upstream});
  }
}

template struct LocalCorrelationGpu<float>;
template struct LocalCorrelationGpu<double>;

}  // namespace flowinpaint
