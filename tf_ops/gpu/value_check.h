// Checks the values of an op's inputs where they are, in GPU memory.
#ifndef TF_OPS_GPU_VALUE_CHECK_H_
#define TF_OPS_GPU_VALUE_CHECK_H_

#include "tf_ops/gpu/gpu.h"
#include "tf_ops/runtime/scalar.h"

namespace flowinpaint {

// The values that an input may hold. NaN is in no range.
template <typename T>
struct ValueCheck {
  const T* values;
  int64_t count;
  T low, high;
  // If not null, one for every `channels` values. Where it is 0, they may be anything.
  const T* confidence;
  int64_t channels;

  FLOWINPAINT_INLINE bool InRange(int64_t index) const {
    return (values[index] >= low) & (values[index] <= high);
  }
  FLOWINPAINT_INLINE bool Passes(int64_t index) const {
    return InRange(index) || (confidence && confidence[index / channels] == 0);
  }
};

// The first value that fails, in the first check that has one.
template <typename T>
struct Fault {
  int check = -1;  // if all pass
  T value = 0;
};

template <typename T>
struct ValueCheckGpu {
  // Waits for the stream.
  FLOWINPAINT_IF_BUILT_WITH_CUDA static Fault<T> FindFault(Gpu& gpu, const ValueCheck<T>* checks,
                                                           int count);
};

}  // namespace flowinpaint

#endif  // TF_OPS_GPU_VALUE_CHECK_H_
