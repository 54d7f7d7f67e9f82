#include "tf_ops/convolution/convolution.h"
#include "tf_ops/convolution/convolution_direct.h"
#include "tf_ops/convolution/convolution_winograd.h"

namespace flowinpaint {
namespace {

// Winograd's transforms read whole vectors of channels, so thin parts are joined for them.
bool ConvolveJoined(Host& host, const ConvolutionProblem& problem, float* output) {
  const Shape shape = problem.sizes.input;
  InputPart whole = {nullptr, shape.channels};
  ConvolutionProblem joined = problem;
  joined.parts = &whole;
  joined.part_count = 1;
  if (!winograd::Suits(joined)) return false;
  float* const values = host.Allocate<float>(shape.Pixels() * shape.channels);
  if (!values) return true;
  host.ParallelFor(shape.batch * shape.height, [&](int64_t row, int) {
    float* target = values + row * shape.width * shape.channels;
    for (int64_t pixel = row * shape.width; pixel < (row + 1) * shape.width; ++pixel) {
      for (int i = 0; i < problem.part_count; target += problem.parts[i++].channels) {
        const auto [source, channels] = problem.parts[i];
        std::memcpy(target, source + pixel * channels, channels * sizeof(float));
      }
    }
  });
  whole.values = values;
  winograd::Convolve(host, joined, output);
  return true;
}

Sliding Reversed(const Sliding& axis) {
  return {axis.size, 1, axis.dilation, axis.Span() - 1 - axis.before};
}

}  // namespace

template <Isa kIsa, typename T>
void ConvolutionCpu<kIsa, T>::Forward(Host& host, const ConvolutionProblem& problem, T* output) {
  if (winograd::Suits(problem)) return winograd::Convolve(host, problem, output);
  if (!ConvolveJoined(host, problem, output)) ConvolveDirectly(host, problem, output);
}

// It is a convolution too, by the filter with its taps reversed and its channels transposed.
template <Isa kIsa, typename T>
void ConvolutionCpu<kIsa, T>::InputGradient(Host& host, const ConvolutionSizes& sizes,
                                            const T* filter, const T* upstream, T* gradient) {
  const int64_t taps = sizes.Taps(), depth = sizes.input.channels, channels = sizes.output.channels;
  T* const reversed = host.Allocate<T>(taps * depth * channels);
  if (!reversed) return;
  for (int64_t tap = 0; tap < taps; ++tap) {
    const T* const source = filter + (taps - 1 - tap) * depth * channels;
    for (int64_t c = 0; c < channels; ++c) {
      for (int64_t k = 0; k < depth; ++k) {
        reversed[(tap * channels + c) * depth + k] = source[k * channels + c];
      }
    }
  }
  const InputPart part = {upstream, channels};
  const ConvolutionSizes back = {sizes.output, sizes.input, Reversed(sizes.down),
                                 Reversed(sizes.across)};
  Forward(host, {back, &part, 1, reversed, nullptr, false}, gradient);
}

template <Isa kIsa, typename T>
void ConvolutionCpu<kIsa, T>::FilterGradient(Host& host, const ConvolutionSizes& sizes,
                                             const T* input, const T* upstream, T* gradient) {
  const InputPart part = {input, sizes.input.channels};
  const ConvolutionProblem problem = {sizes, &part, 1, nullptr, nullptr, false};
  if (winograd::Suits(problem)) return winograd::FilterGradient(host, problem, upstream, gradient);
  DirectFilterGradient(host, problem, upstream, gradient);
}

template struct ConvolutionCpu<kTarget, float>;

}  // namespace flowinpaint
