// The largest magnitude among many threads' values, whatever their order.
#ifndef TF_OPS_GPU_MAGNITUDE_CUH_
#define TF_OPS_GPU_MAGNITUDE_CUH_

#include "tf_ops/gpu/launch.cuh"

namespace flowinpaint {

// Holds the bits of a double. Those of magnitudes sort as integers do, with NaN highest. It starts
// as all zeros.
struct Magnitude {
  unsigned long long bits;

  FLOWINPAINT_DEVICE void Include(double value) {
    bits = Max<unsigned long long>(bits, __double_as_longlong(value) & INT64_MAX);
  }
  // The total only rises, so a stale look at it costs no more than a needless atomic.
  FLOWINPAINT_DEVICE void MergeInto(Magnitude* total) const {
    if (bits > total->bits) atomicMax(&total->bits, bits);
  }
  FLOWINPAINT_DEVICE double Value() const { return __longlong_as_double(bits); }
};

}  // namespace flowinpaint

#endif  // TF_OPS_GPU_MAGNITUDE_CUH_
