#include "tf_ops/resampling/resampling.h"
#include "tf_ops/resampling/resampling_math.h"
#include "tf_ops/runtime/exponential.h"
#include "tf_ops/runtime/features_cpu.h"

namespace flowinpaint {
namespace {

// Calls body(problem, image, y) for every row. Flow and colour get copies of `body` that know their
// number of channels, which unrolls its loops.
template <typename T, typename Body>
void ForEachRow(Host& host, const ResamplingProblem<T>& problem, const Body& body) {
  const int64_t height = problem.shape.height;
  host.ParallelFor(problem.shape.batch * height, [&](int64_t row, int) {
    const auto run = [&](int64_t channels) __attribute__((always_inline)) {
      ResamplingProblem<T> known = problem;
      known.shape.channels = channels;
      body(known, row / height, row % height);
    };
    if (problem.shape.channels == 2) return run(2);
    if (problem.shape.channels == 3) return run(3);
    run(problem.shape.channels);
  });
}

// Calls body(cell, pixel, index, odds) for each new pixel.
template <typename T, typename Body>
void ForEachNewPixel(Host& host, const ResamplingProblem<T>& all, const Body& body) {
  ForEachRow(host, all,
             [&](const auto& problem, int64_t image, int64_t y) __attribute__((always_inline)) {
               using V = Vec<T>;
               // The exponentials of a few pixels are taken together, in whole vectors.
               constexpr int64_t kChunk = V::kLanes;
               T odds[kChunk * kLogits] = {};
               for (int64_t x = 0; x < problem.shape.width; x += kChunk) {
                 const int64_t count = Min(kChunk, problem.shape.width - x);
                 const int64_t first = problem.shape.Pixel(image, y, x);
                 for (int64_t i = 0; i < count * kLogits; i += kNeighbours) {
                   LowerLogits(problem.guide + first * kLogits + i, odds + i);
                 }
                 for (int64_t i = 0; i < count * kLogits; i += V::kLanes) {
                   ExpOfNegative(V::Load(odds + i)).Store(odds + i);
                 }
                 for (int64_t n = 0; n < count; ++n) {
                   const UpsampledCell<T> cell(problem, image, y, x + n);
                   for (int index = 0; index < kNewPixels; ++index) {
                     body(cell, first + n, index, odds + n * kLogits + index * kNeighbours);
                   }
                 }
               }
             });
}

}  // namespace

template <Isa kIsa, typename T>
void WarpCpu<kIsa, T>::Forward(Host& host, const ResamplingProblem<T>& all, T* warped) {
  ForEachRow(
      host, all, [=](const auto& problem, int64_t image, int64_t y) __attribute__((always_inline)) {
        for (int64_t x = 0; x < problem.shape.width; ++x) {
          const WarpedPixel<T> pixel(problem, image, y, x);
          T* const target = warped + problem.shape.Pixel(image, y, x) * problem.shape.channels;
          for (int64_t c = 0; c < problem.shape.channels; ++c) target[c] = pixel.Value(c);
        }
      });
}

template <Isa kIsa, typename T>
void WarpCpu<kIsa, T>::Backward(Host& host, const ResamplingProblem<T>& all, const T* upstream,
                                const ResamplingGradients<T>& gradients) {
  ForEachRow(
      host, all, [=](const auto& problem, int64_t image, int64_t y) __attribute__((always_inline)) {
        for (int64_t x = 0; x < problem.shape.width; ++x) {
          const int64_t pixel = problem.shape.Pixel(image, y, x);
          WarpedPixel<T>(problem, image, y, x)
              .FlowGradient(upstream + pixel * problem.shape.channels, gradients.guide + 2 * pixel);
        }
      });
  if (!gradients.values) return;

  // Any pixel may add to any other, so an image is one task.
  const Shape shape = all.shape;
  host.ParallelFor(shape.batch, [&](int64_t image, int) {
    const int64_t size = shape.height * shape.width * shape.channels;
    std::memset(gradients.values + image * size, 0, size * sizeof(T));
    for (int64_t y = 0; y < shape.height; ++y) {
      for (int64_t x = 0; x < shape.width; ++x) {
        WarpedPixel<T>(all, image, y, x).ForEachSource([&](int64_t y2, int64_t x2, T share) {
          AddScaled(share, upstream + shape.Pixel(image, y, x) * shape.channels,
                    gradients.values + shape.Pixel(image, y2, x2) * shape.channels, shape.channels);
        });
      }
    }
  });
}

template <Isa kIsa, typename T>
void ConvexUpsampleCpu<kIsa, T>::Forward(Host& host, const ResamplingProblem<T>& problem,
                                         T* upsampled) {
  ForEachNewPixel(host, problem,
                  [=](const auto& cell, int64_t, int index, const T* odds)
                      __attribute__((always_inline)) { cell.Write(index, odds, upsampled); });
}

template <Isa kIsa, typename T>
void ConvexUpsampleCpu<kIsa, T>::Backward(Host& host, const ResamplingProblem<T>& all,
                                          const T* upstream,
                                          const ResamplingGradients<T>& gradients) {
  const int64_t size = kNeighbours * all.shape.channels;
  T* of_neighbours = nullptr;
  if (gradients.values && !(of_neighbours = host.Allocate<T>(all.shape.Pixels() * size))) return;
  ForEachNewPixel(host, all,
                  [=](const auto& cell, int64_t pixel, int index, const T* odds)
                      __attribute__((always_inline)) {
                        cell.Backpropagate(index, odds, upstream,
                                           gradients.guide + pixel * kLogits + index * kNeighbours,
                                           of_neighbours ? of_neighbours + pixel * size : nullptr);
                      });
  if (!gradients.values) return;
  ForEachRow(
      host, all, [=](const auto& problem, int64_t image, int64_t y) __attribute__((always_inline)) {
        T* target = gradients.values + problem.shape.Pixel(image, y, 0) * problem.shape.channels;
        for (int64_t x = 0; x < problem.shape.width; ++x) {
          for (int64_t c = 0; c < problem.shape.channels; ++c) {
            *target++ = GatherFromNeighbours(problem.shape, of_neighbours, image, y, x, c);
          }
        }
      });
}

template struct WarpCpu<kTarget, float>;
template struct WarpCpu<kTarget, double>;
template struct ConvexUpsampleCpu<kTarget, float>;
template struct ConvexUpsampleCpu<kTarget, double>;

}  // namespace flowinpaint
