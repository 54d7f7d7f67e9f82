// How a filter or a pooling window moves along one axis.
#ifndef TF_OPS_RUNTIME_SLIDING_H_
#define TF_OPS_RUNTIME_SLIDING_H_

#include "tf_ops/runtime/scalar.h"

namespace flowinpaint {

struct Sliding {
  int64_t size, stride, dilation;
  int64_t before;  // the padding before the input's first pixel

  FLOWINPAINT_INLINE int64_t Span() const { return (size - 1) * dilation + 1; }

  // The input position that a tap of an output position reads. It may be outside the input.
  FLOWINPAINT_INLINE int64_t Source(int64_t output, int64_t tap) const {
    return output * stride + tap * dilation - before;
  }

  // Pads as TensorFlow's "SAME" or "VALID", and returns the number of outputs, which is negative
  // for an input that is far too short.
  FLOWINPAINT_INLINE int64_t Pad(int64_t inputs, bool same) {
    const int64_t outputs = same ? CeilDiv(inputs, stride) : (inputs - Span() + stride) / stride;
    before = same ? Max<int64_t>(0, (outputs - 1) * stride + Span() - inputs) / 2 : 0;
    return outputs;
  }
};

}  // namespace flowinpaint

#endif  // TF_OPS_RUNTIME_SLIDING_H_
