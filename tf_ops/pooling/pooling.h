// The average pooling that stands in for TensorFlow's on some CPUs. Every size is at least 1.
#ifndef TF_OPS_POOLING_POOLING_H_
#define TF_OPS_POOLING_POOLING_H_

#include "tf_ops/runtime/geometry.h"
#include "tf_ops/runtime/host.h"
#include "tf_ops/runtime/instruction_set.h"
#include "tf_ops/runtime/sliding.h"

namespace flowinpaint {

// No dilation, and every window holds a pixel of the input. Padding does not count in a mean.
struct PoolingSizes {
  Shape input, output;
  Sliding down, across;
};

template <Isa kIsa, typename T>
struct PoolingCpu {
  static void Average(Host& host, const PoolingSizes& sizes, const T* input, T* output);
};

}  // namespace flowinpaint

#endif  // TF_OPS_POOLING_POOLING_H_
