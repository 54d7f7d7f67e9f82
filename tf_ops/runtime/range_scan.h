// The pass over an input's values that every CPU op makes first.
#ifndef TF_OPS_RUNTIME_RANGE_SCAN_H_
#define TF_OPS_RUNTIME_RANGE_SCAN_H_

#include <cstdint>

#include "tf_ops/runtime/instruction_set.h"

namespace flowinpaint {

template <Isa kIsa, typename T>
struct RangeScanCpu {
  // NaN is in no range.
  static bool AllWithin(const T* values, int64_t count, T low, T high);
};

}  // namespace flowinpaint

#endif  // TF_OPS_RUNTIME_RANGE_SCAN_H_
