#include "tf_ops/pooling/pooling.h"
#include "tf_ops/runtime/simd.h"

namespace flowinpaint {
namespace {

// The part of a window that is inside the input.
Band Covered(const Sliding& axis, int64_t output, int64_t inputs) {
  return {Max<int64_t>(0, axis.Source(output, 0)), Min(inputs, axis.Source(output, axis.size))};
}

// target[i] = finish(i, the sum of `terms` values, `step` apart, from source[i] on). A row is
// summed as one line of numbers, which fills the vectors however few its channels.
template <typename T, typename Finish>
FLOWINPAINT_INLINE void SumLines(const T* source, int64_t step, int64_t terms, int64_t count,
                                 T* target, const Finish& finish) {
  using V = Vec<T>;
  int64_t i = 0;
  for (; i + V::kLanes <= count; i += V::kLanes) {
    V sum = V::Load(source + i);
    for (int64_t term = 1; term < terms; ++term) sum += V::Load(source + i + term * step);
    finish(i, sum).Store(target + i);
  }
  for (; i < count; ++i) {
    T sum = source[i];
    for (int64_t term = 1; term < terms; ++term) sum += source[i + term * step];
    target[i] = finish(i, V(sum)).raw[0];
  }
}

}  // namespace

template <Isa kIsa, typename T>
void PoolingCpu<kIsa, T>::Average(Host& host, const PoolingSizes& sizes, const T* input,
                                  T* output) {
  using V = Vec<T>;
  const Shape from = sizes.input, to = sizes.output;
  const Sliding down = sizes.down, across = sizes.across;
  const int64_t channels = from.channels, rows = to.batch * to.height, line = to.width * channels;
  const int64_t padded = (from.width + 2 * across.size) * channels;
  T* const all_sums = host.Allocate<T>(Min<int64_t>(host.Workers(), rows) * padded);
  T* const widths = host.Allocate<T>(line + V::kLanes);
  if (!all_sums || !widths) return;
  for (int64_t x = 0; x < to.width; ++x) {
    const Band columns = Covered(across, x, from.width);
    for (int64_t c = 0; c < channels; ++c) widths[x * channels + c] = columns.end - columns.begin;
  }
  V(1).Store(widths + line);

  host.ParallelFor(rows, [&](int64_t row, int worker) {
    const Band lines = Covered(down, row % to.height, from.height);
    const int64_t height = lines.end - lines.begin, length = from.width * channels;
    const int64_t before = across.before * channels;
    T* const sums = all_sums + worker * padded;
    std::memset(sums, 0, before * sizeof(T));
    std::memset(sums + before + length, 0, (padded - before - length) * sizeof(T));
    SumLines(input + from.Pixel(row / to.height, lines.begin, 0) * channels, length, height, length,
             sums + before, [](int64_t, V sum) { return sum; });

    // Only with a stride of 1 do the windows of a row follow each other in memory.
    const int64_t stretch = across.stride == 1 ? line : channels;
    for (int64_t start = 0; start < line; start += stretch) {
      SumLines(sums + start * across.stride, channels, across.size, stretch,
               output + row * line + start, [=](int64_t i, V sum) {
                 return V::From(sum.raw / (V::Load(widths + start + i) * T(height)).raw);
               });
    }
  });
}

template struct PoolingCpu<kTarget, float>;

}  // namespace flowinpaint
