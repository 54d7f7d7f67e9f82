// A thread takes one pixel, or one channel of one.
#include "tf_ops/gpu/score_gradients.cuh"
#include "tf_ops/resampling/resampling_gpu.h"
#include "tf_ops/resampling/resampling_math.h"

namespace flowinpaint {
namespace {

template <typename T>
struct WarpShares {
  ResamplingProblem<T> problem;

  template <typename Add>
  FLOWINPAINT_DEVICE void ForEach(int64_t, const Location& at, const Add& add) const {
    WarpedPixel<T>(problem, at.image, at.y, at.x).ForEachSource(add);
  }
};

// Calls body(cell, index, odds) for each of the four pixels that `pixel` becomes.
template <typename T, typename Body>
FLOWINPAINT_DEVICE void ForEachNewPixel(const ResamplingProblem<T>& problem, int64_t pixel,
                                        const Body& body) {
  const Location at = Location::Of(pixel, problem.shape);
  const UpsampledCell<T> cell(problem, at.image, at.y, at.x);
#pragma unroll 1
  for (int index = 0; index < kNewPixels; ++index) {
    T odds[kNeighbours];
    LowerLogits(problem.guide + pixel * kLogits + index * kNeighbours, odds);
    for (int k = 0; k < kNeighbours; ++k) odds[k] = exp(odds[k]);
    body(cell, index, odds);
  }
}

}  // namespace

template <typename T>
void WarpGpu<T>::Forward(Gpu& gpu, const ResamplingProblem<T>& problem, T* warped) {
  const int64_t channels = problem.shape.channels;
  ForEachIndex(gpu, "warping", problem.shape.Pixels() * channels, [=] __device__(int64_t index) {
    const Location at = Location::Of(index / channels, problem.shape);
    warped[index] = WarpedPixel<T>(problem, at.image, at.y, at.x).Value(index % channels);
  });
}

template <typename T>
void WarpGpu<T>::Backward(Gpu& gpu, const ResamplingProblem<T>& problem, const T* upstream,
                          const ResamplingGradients<T>& gradients) {
  const Shape shape = problem.shape;
  ForEachIndex(gpu, "backpropagating to the flow", shape.Pixels(), [=] __device__(int64_t pixel) {
    const Location at = Location::Of(pixel, shape);
    WarpedPixel<T>(problem, at.image, at.y, at.x)
        .FlowGradient(upstream + pixel * shape.channels, gradients.guide + 2 * pixel);
  });
  // The values' gradient is the second frame's, for scores between `upstream` and the values.
  T* const unused = gpu.Allocate<T>(shape.Pixels() * shape.channels);
  if (!unused) return;
  const ScoreBackpropagator<T> backpropagator(gpu, {shape, upstream, problem.values},
                                              {unused, gradients.values});
  for (int64_t image = 0; image < shape.batch; ++image) {
    backpropagator.Run(image, WarpShares<T>{problem});
  }
}

template <typename T>
void ConvexUpsampleGpu<T>::Forward(Gpu& gpu, const ResamplingProblem<T>& problem, T* upsampled) {
  ForEachIndex(gpu, "upsampling", problem.shape.Pixels(), [=] __device__(int64_t pixel) {
    ForEachNewPixel(problem, pixel, [&](const UpsampledCell<T>& cell, int index, const T* odds) {
      cell.Write(index, odds, upsampled);
    });
  });
}

template <typename T>
void ConvexUpsampleGpu<T>::Backward(Gpu& gpu, const ResamplingProblem<T>& problem,
                                    const T* upstream, const ResamplingGradients<T>& gradients) {
  const Shape shape = problem.shape;
  const int64_t size = kNeighbours * shape.channels;
  T* const of_neighbours = gpu.Allocate<T>(shape.Pixels() * size);
  ForEachIndex(gpu, "backpropagating to the logits", shape.Pixels(), [=] __device__(int64_t pixel) {
    ForEachNewPixel(problem, pixel, [&](const UpsampledCell<T>& cell, int index, const T* odds) {
      cell.Backpropagate(index, odds, upstream,
                         gradients.guide + pixel * kLogits + index * kNeighbours,
                         of_neighbours + pixel * size);
    });
  });
  ForEachIndex(gpu, "backpropagating to the values", shape.Pixels() * shape.channels,
               [=] __device__(int64_t index) {
                 const Location at = Location::Of(index / shape.channels, shape);
                 gradients.values[index] = GatherFromNeighbours(shape, of_neighbours, at.image,
                                                                at.y, at.x, index % shape.channels);
               });
}

template struct WarpGpu<float>;
template struct WarpGpu<double>;
template struct ConvexUpsampleGpu<float>;
template struct ConvexUpsampleGpu<double>;

}  // namespace flowinpaint
