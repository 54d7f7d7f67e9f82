#include "tf_ops/runtime/range_scan.h"
#include "tf_ops/runtime/simd.h"

namespace flowinpaint {

template <Isa kIsa, typename T>
bool RangeScanCpu<kIsa, T>::AllWithin(const T* values, int64_t count, T low, T high) {
  using V = Vec<T>;
  using Mask = typename V::Mask;
  Mask within = -1;
  const auto scan = [&](V value) { within = within & (value >= low) & (V(high) >= value); };
  int64_t i = 0;
  for (; i + 2 * V::kLanes <= count; i += 2 * V::kLanes) {
    scan(V::Load(values + i));
    scan(V::Load(values + i + V::kLanes));
  }
  for (; i < count; ++i) scan(values[i]);
  return Reduce(within, [](Mask a, Mask b) { return a & b; });
}

template struct RangeScanCpu<kTarget, float>;
template struct RangeScanCpu<kTarget, double>;

}  // namespace flowinpaint
