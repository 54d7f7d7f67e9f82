#include "tf_ops/gpu/launch.cuh"
#include "tf_ops/gpu/value_check.h"

namespace flowinpaint {

const char kGpuKernelsMarker = 1;

namespace {

// A fault's key is its check above its index, so the lowest key is the one that the CPU reports.
using Key = unsigned long long;
constexpr int kIndexBits = 56;
constexpr Key kNoFault = ~Key{0};

template <typename T>
void LowerToFirstFault(Gpu& gpu, const ValueCheck<T>& check, Key position, Key* lowest) {
  ForEachIndex(gpu, "checking an input", check.count, [=] __device__(int64_t index) {
    if (!check.Passes(index)) atomicMin(lowest, position << kIndexBits | index);
  });
}

}  // namespace

template <typename T>
Fault<T> ValueCheckGpu<T>::FindFault(Gpu& gpu, const ValueCheck<T>* checks, int count) {
  Key* lowest = gpu.Allocate<Key>(1);
  FillBytes(gpu, lowest, 1, 0xFF);
  for (int i = 0; i < count; ++i) LowerToFirstFault(gpu, checks[i], i, lowest);
  Key key = kNoFault;
  CopyToHost(gpu, lowest, &key);
  Fault<T> fault;
  if (!gpu.ok() || key == kNoFault) return fault;
  fault.check = static_cast<int>(key >> kIndexBits);
  CopyToHost(gpu, checks[fault.check].values + key % (Key{1} << kIndexBits), &fault.value);
  return fault;
}

template struct ValueCheckGpu<float>;
template struct ValueCheckGpu<double>;

}  // namespace flowinpaint
