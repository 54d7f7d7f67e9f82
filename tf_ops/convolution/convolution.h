// The float32 convolution that stands in for TensorFlow's on some CPUs. Every size is at least 1.
#ifndef TF_OPS_CONVOLUTION_CONVOLUTION_H_
#define TF_OPS_CONVOLUTION_CONVOLUTION_H_

#include "tf_ops/runtime/geometry.h"
#include "tf_ops/runtime/host.h"
#include "tf_ops/runtime/instruction_set.h"
#include "tf_ops/runtime/sliding.h"

namespace flowinpaint {

struct ConvolutionSizes {
  Shape input, output;
  Sliding down, across;

  FLOWINPAINT_INLINE int64_t Taps() const { return down.size * across.size; }
  FLOWINPAINT_INLINE bool IsPointwise() const {
    return Taps() == 1 && down.stride == 1 && across.stride == 1 && down.before == 0 &&
           across.before == 0 && input.height == output.height && input.width == output.width;
  }
};

// Some of the input's channels, in a tensor of their own.
struct InputPart {
  const float* values;
  int64_t channels;
};

struct ConvolutionProblem {
  ConvolutionSizes sizes;
  const InputPart* parts;  // The input is their concatenation, which is never stored whole.
  int part_count;
  const float* filter;  // [down.size, across.size, input channels, output channels]
  const float* bias;    // may be null
  bool relu;
};

template <Isa kIsa, typename T>
struct ConvolutionCpu {
  static void Forward(Host& host, const ConvolutionProblem& problem, T* output);
  // For strides of 1.
  static void InputGradient(Host& host, const ConvolutionSizes& sizes, const T* filter,
                            const T* upstream, T* gradient);
  static void FilterGradient(Host& host, const ConvolutionSizes& sizes, const T* input,
                             const T* upstream, T* gradient);
};

}  // namespace flowinpaint

#endif  // TF_OPS_CONVOLUTION_CONVOLUTION_H_
