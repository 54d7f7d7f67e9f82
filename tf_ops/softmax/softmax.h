// The softmax that stands in for TensorFlow's on some CPUs.
#ifndef TF_OPS_SOFTMAX_SOFTMAX_H_
#define TF_OPS_SOFTMAX_SOFTMAX_H_

#include "tf_ops/runtime/host.h"
#include "tf_ops/runtime/instruction_set.h"

namespace flowinpaint {

template <Isa kIsa, typename T>
struct SoftmaxCpu {
  // Both arrays are [rows, length], and both sizes are at least 1.
  static void Forward(Host& host, int64_t rows, int64_t length, const T* logits, T* shares);
};

}  // namespace flowinpaint

#endif  // TF_OPS_SOFTMAX_SOFTMAX_H_
