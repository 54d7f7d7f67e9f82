#include "tf_ops/runtime/exponential.h"
#include "tf_ops/softmax/softmax.h"

namespace flowinpaint {
namespace {

using V = Vec<float>;

// `combine` takes two vectors or two numbers.
template <typename Combine>
FLOWINPAINT_INLINE float Fold(const float* values, int64_t count, float start,
                              const Combine& combine) {
  V lanes = start;
  int64_t i = 0;
  for (; i + V::kLanes <= count; i += V::kLanes) lanes = combine(V::Load(values + i), lanes);
  float result = Reduce(lanes, combine);
  for (int rest = 0; rest < count % V::kLanes; ++rest) result = combine(values[i + rest], result);
  return result;
}

template <typename Function>
FLOWINPAINT_INLINE void Map(const float* source, int64_t count, float* target,
                            const Function& function) {
  if (count < V::kLanes) {
    for (int64_t i = 0; i < count; ++i) target[i] = function(V(source[i])).raw[0];
    return;
  }
  // The last vector overlaps the one before it, so it is read before anything is written.
  const V last = function(V::Load(source + count - V::kLanes));
  for (int64_t i = 0; i + V::kLanes < count; i += V::kLanes) {
    function(V::Load(source + i)).Store(target + i);
  }
  last.Store(target + count - V::kLanes);
}

}  // namespace

template <Isa kIsa, typename T>
void SoftmaxCpu<kIsa, T>::Forward(Host& host, int64_t rows, int64_t length, const T* logits,
                                  T* shares) {
  // Short rows share their vectors of exponentials, in a chunk that stays in the cache.
  const int64_t chunk = CeilDiv<int64_t>(2048, length) * length, size = rows * length;
  host.ParallelFor(CeilDiv(size, chunk), [=](int64_t task, int) {
    const int64_t begin = task * chunk, end = Min(begin + chunk, size);
    for (int64_t i = begin; i < end; i += length) {
      const V largest =
          Fold(logits + i, length, logits[i], [](auto a, auto b) { return Max(a, b); });
      Map(logits + i, length, shares + i, [=](V value) { return value - largest; });
    }
    Map(shares + begin, end - begin, shares + begin, [](V value) { return ExpOfNegative(value); });
    for (int64_t i = begin; i < end; i += length) {
      const V scale = 1 / Fold(shares + i, length, 0, [](auto a, auto b) { return a + b; });
      Map(shares + i, length, shares + i, [=](V value) { return value * scale; });
    }
  });
}

template struct SoftmaxCpu<kTarget, float>;

}  // namespace flowinpaint
