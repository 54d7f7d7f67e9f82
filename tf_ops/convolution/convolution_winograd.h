// 3x3 convolutions by Winograd's F(4x4, 3x3), after Lavin and Gray (2016). A tile of 4x4 outputs is
// y = A'[(G g G') * (B' d B)]A for a filter g and 6x6 inputs d, which is 36 products and not 144.
#ifndef TF_OPS_CONVOLUTION_CONVOLUTION_WINOGRAD_H_
#define TF_OPS_CONVOLUTION_CONVOLUTION_WINOGRAD_H_

#include "tf_ops/convolution/convolution_product.h"

namespace flowinpaint {
inline namespace FLOWINPAINT_TARGET {
namespace winograd {

constexpr int kTaps = 3, kOutputs = 4, kSide = 6, kPoints = kSide * kSide;

// B' d. It is written in differences, so that a flat input gives an exactly flat output.
struct OfInput {
  static constexpr int kIn = kSide, kOut = kSide;
  FLOWINPAINT_INLINE static void Apply(const Floats* d, Floats* v) {
    const Floats even = d[4] - d[2], odd = d[3] - d[1];
    v[0] = 4.f * (d[0] - d[2]) + even;
    v[1] = (d[3] + d[4]) - 4.f * (d[1] + d[2]);
    v[2] = (d[4] - d[3]) + 4.f * (d[1] - d[2]);
    v[3] = even + 2.f * odd;
    v[4] = even - 2.f * odd;
    v[5] = (d[5] - d[3]) - 4.f * odd;
  }
};

// G g
struct OfFilter {
  static constexpr int kIn = kTaps, kOut = kSide;
  FLOWINPAINT_INLINE static void Apply(const Floats* g, Floats* u) {
    const Floats ends = g[0] + g[2], weighted = g[0] + 4.f * g[2];
    u[0] = 0.25f * g[0];
    u[1] = (-1.f / 6) * (ends + g[1]);
    u[2] = (-1.f / 6) * (ends - g[1]);
    u[3] = (1.f / 24) * (weighted + 2.f * g[1]);
    u[4] = (1.f / 24) * (weighted - 2.f * g[1]);
    u[5] = g[2];
  }
};

// A' m
struct ToOutput {
  static constexpr int kIn = kSide, kOut = kOutputs;
  FLOWINPAINT_INLINE static void Apply(const Floats* m, Floats* y) {
    const Floats near_sum = m[1] + m[2], near_gap = m[1] - m[2];
    const Floats far_sum = m[3] + m[4], far_gap = m[3] - m[4];
    y[0] = m[0] + near_sum + far_sum;
    y[1] = near_gap + 2.f * far_gap;
    y[2] = near_sum + 4.f * far_sum;
    y[3] = near_gap + 8.f * far_gap + m[5];
  }
};

// A y, the transpose of ToOutput.
struct OfUpstream {
  static constexpr int kIn = kOutputs, kOut = kSide;
  FLOWINPAINT_INLINE static void Apply(const Floats* y, Floats* m) {
    const Floats near_even = y[0] + y[2], near_odd = y[1] + y[3];
    const Floats far_even = y[0] + 4.f * y[2], far_odd = y[1] + 4.f * y[3];
    m[0] = y[0];
    m[1] = near_even + near_odd;
    m[2] = near_even - near_odd;
    m[3] = far_even + 2.f * far_odd;
    m[4] = far_even - 2.f * far_odd;
    m[5] = y[3];
  }
};

// G' u, the transpose of OfFilter.
struct ToFilter {
  static constexpr int kIn = kSide, kOut = kTaps;
  FLOWINPAINT_INLINE static void Apply(const Floats* u, Floats* g) {
    const Floats near_sum = u[1] + u[2], far_sum = u[3] + u[4];
    g[0] = 0.25f * u[0] - (1.f / 6) * near_sum + (1.f / 24) * far_sum;
    g[1] = (1.f / 6) * (u[2] - u[1]) + (1.f / 12) * (u[3] - u[4]);
    g[2] = (1.f / 6) * (far_sum - near_sum) + u[5];
  }
};

// Applies a transform along both axes. load(i) and store(i, value) count row by row.
template <typename Line, typename Load, typename Store>
FLOWINPAINT_INLINE void Transform(const Load& load, const Store& store) {
  Floats rows[Line::kIn][Line::kOut], in[Line::kIn], out[Line::kOut];
#pragma GCC unroll 6
  for (int j = 0; j < Line::kIn; ++j) {
#pragma GCC unroll 6
    for (int i = 0; i < Line::kIn; ++i) in[i] = load(j * Line::kIn + i);
    Line::Apply(in, rows[j]);
  }
#pragma GCC unroll 6
  for (int i = 0; i < Line::kOut; ++i) {
#pragma GCC unroll 6
    for (int j = 0; j < Line::kIn; ++j) in[j] = rows[j][i];
    Line::Apply(in, out);
#pragma GCC unroll 6
    for (int j = 0; j < Line::kOut; ++j) store(j * Line::kOut + i, out[j]);
  }
}

// Calls body(c) for vectors that cover the channels from `begin` to `end`. The last overlaps the
// one before it, so `end` must be at least one vector.
template <typename Body>
FLOWINPAINT_INLINE void ForEachVector(int64_t begin, int64_t end, const Body& body) {
  for (int64_t c = begin; c < end; c += Floats::kLanes) body(Min(c, end - Floats::kLanes));
}

// With a dilation of d, a tile's pixels are d apart, and d tiles interleave on each axis.
class Tiling {
 public:
  explicit Tiling(const ConvolutionSizes& sizes)
      : sizes_(sizes),
        rows_(Count(sizes.output.height, sizes.down)),
        columns_(Count(sizes.output.width, sizes.across)) {}

  int64_t count() const { return sizes_.output.batch * rows_ * columns_; }

  // The index of each pixel that a tile reads or writes, or -1 for those outside.
  FLOWINPAINT_INLINE void Inputs(int64_t tile, int64_t* pixels) const {
    Locate<kSide>(tile, sizes_.input, sizes_.down.before, sizes_.across.before, pixels);
  }
  FLOWINPAINT_INLINE void Outputs(int64_t tile, int64_t* pixels) const {
    Locate<kOutputs>(tile, sizes_.output, 0, 0, pixels);
  }

 private:
  static int64_t Count(int64_t size, const Sliding& axis) {
    return CeilDiv(size, kOutputs * axis.dilation) * axis.dilation;
  }

  FLOWINPAINT_INLINE static int64_t Origin(int64_t index, int64_t dilation) {
    return dilation == 1 ? kOutputs * index
                         : kOutputs * index - (kOutputs - 1) * (index % dilation);
  }

  template <int kSize>
  FLOWINPAINT_INLINE void Locate(int64_t tile, const Shape shape, int64_t above, int64_t before,
                                 int64_t* pixels) const {
    const int64_t down = sizes_.down.dilation, across = sizes_.across.dilation;
    const int64_t row = tile / columns_, image = row / rows_;
    const int64_t top = Origin(row % rows_, down) - above;
    const int64_t left = Origin(tile % columns_, across) - before;
    const bool inside = shape.Contains(top, left) &&
                        shape.Contains(top + (kSize - 1) * down, left + (kSize - 1) * across);
    for (int j = 0; j < kSize; ++j) {
      for (int i = 0; i < kSize; ++i) {
        const int64_t y = top + j * down, x = left + i * across;
        pixels[j * kSize + i] = inside || shape.Contains(y, x) ? shape.Pixel(image, y, x) : -1;
      }
    }
  }

  const ConvolutionSizes sizes_;
  const int64_t rows_, columns_;
};

// The transforms of some tiles, as [kPoints][tiles][pitch].
struct Transformed {
  float* values;
  int64_t tiles, pitch;

  // The gap spreads a tile's points over the sets of the cache.
  FLOWINPAINT_INLINE int64_t Step() const {
    constexpr int64_t kLine = Host::kAlignment / sizeof(float);
    return (CeilDiv(tiles * pitch, kLine) | 1) * kLine;
  }
  FLOWINPAINT_INLINE int64_t Size() const { return kPoints * Step(); }
  FLOWINPAINT_INLINE float* At(int point, int64_t tile) const {
    return values + point * Step() + tile * pitch;
  }
  FLOWINPAINT_INLINE Transformed OfWorker(int worker) const {
    return {values + worker * Size(), tiles, pitch};
  }
  bool Allocate(Host& host, int64_t tasks) {
    return (values = host.Allocate<float>(Min<int64_t>(host.Workers(), tasks) * Size()));
  }

  // Transforms one tile of a tensor into the channels from `offset` on. `zeros` stands in for the
  // pixels outside.
  template <typename Line>
  void Set(int64_t tile, int64_t offset, InputPart part, const int64_t* pixels,
           const float* zeros) const {
    const float* sources[Line::kIn * Line::kIn];
    for (int i = 0; i < Line::kIn * Line::kIn; ++i) {
      sources[i] = pixels[i] < 0 ? zeros : part.values + pixels[i] * part.channels;
    }
    float* const target = At(0, tile) + offset;
    const int64_t step = Step();
    ForEachVector(0, part.channels, [&](int64_t c) __attribute__((always_inline)) {
      Transform<Line>([&](int i) { return Floats::Load(sources[i] + c); },
                      [=](int i, Floats value) { value.Store(target + i * step + c); });
    });
  }
};

inline void TransformInputs(const ConvolutionProblem& problem, const Tiling& tiling, Band tiles,
                            const float* zeros, const Transformed& inputs) {
  for (int64_t tile = tiles.begin; tile < tiles.end; ++tile) {
    int64_t pixels[kPoints];
    tiling.Inputs(tile, pixels);
    for (int64_t i = 0, offset = 0; i < problem.part_count; offset += problem.parts[i++].channels) {
      inputs.Set<OfInput>(tile - tiles.begin, offset, problem.parts[i], pixels, zeros);
    }
  }
}

// Returns [panels][kPoints][input channels][kPanel].
inline const float* TransformFilter(Host& host, const ConvolutionProblem& problem) {
  const int64_t depth = problem.sizes.input.channels, channels = problem.sizes.output.channels;
  float* const panels = host.Allocate<float>(kPoints * depth * WholePanels(channels));
  if (!panels) return nullptr;
  for (int64_t first = 0; first < channels; first += kPanel) {
    for (int64_t k = 0; k < depth; ++k) {
      for (int64_t c = first; c < Min(first + kPanel, channels); c += Floats::kLanes) {
        const float* const source = problem.filter + k * channels + c;
        float* const target = panels + first * kPoints * depth + k * kPanel + c - first;
        Transform<OfFilter>(
            [=](int i) { return LoadFirst(source + i * depth * channels, channels - c); },
            [=](int i, Floats value) { value.Store(target + i * depth * kPanel); });
      }
    }
  }
  return panels;
}

// Whether the method applies, and saves more than its transforms cost.
inline bool Suits(const ConvolutionProblem& problem) {
  const ConvolutionSizes& sizes = problem.sizes;
  for (int i = 0; i < problem.part_count; ++i) {
    if (problem.parts[i].channels < Floats::kLanes) return false;
  }
  return sizes.down.size == kTaps && sizes.across.size == kTaps && sizes.down.stride == 1 &&
         sizes.across.stride == 1 && sizes.output.channels >= Floats::kLanes &&
         Tiling(sizes).count() * kOutputs * kOutputs <= 3 * sizes.output.Pixels();
}

inline void Convolve(Host& host, const ConvolutionProblem& problem, float* output) {
  const int64_t depth = problem.sizes.input.channels, channels = problem.sizes.output.channels;
  // A large filter comes from a slower cache, so more tiles share each pass over it.
  constexpr int kMostTiles = 4 * kProductRows;
  const int64_t group = depth * channels > 2048 ? kMostTiles : kMostTiles / 2;
  const Tiling tiling(problem.sizes);
  const int64_t tasks = CeilDiv(tiling.count(), group);
  Transformed all_inputs = {nullptr, group, depth}, all_sums = {nullptr, group, kPanel};
  const float* const zeros = AllocateZeros<float>(host, Max(depth, channels));
  const float* const panels = TransformFilter(host, problem);
  if (!zeros || !panels || !all_inputs.Allocate(host, tasks) || !all_sums.Allocate(host, tasks)) {
    return;
  }
  const float* const bias = problem.bias ? problem.bias : zeros;
  const bool relu = problem.relu;

  host.ParallelFor(tasks, [&](int64_t task, int worker) {
    const Transformed inputs = all_inputs.OfWorker(worker), sums = all_sums.OfWorker(worker);
    const int64_t begin = task * group, tiles = Min(group, tiling.count() - begin);
    TransformInputs(problem, tiling, {begin, begin + tiles}, zeros, inputs);
    int64_t pixels[kMostTiles][kOutputs * kOutputs];
    for (int64_t tile = 0; tile < tiles; ++tile) tiling.Outputs(begin + tile, pixels[tile]);

    for (int64_t first = 0; first < channels; first += kPanel) {
      const int64_t width = Min(kPanel, channels - first), step = sums.Step();
      for (int point = 0; point < kPoints; ++point) {
        const float* const panel = panels + (first * kPoints + point * kPanel) * depth;
        for (int64_t tile = 0; tile < tiles; tile += kProductRows) {
          WithProduct(width, [&](auto product) __attribute__((always_inline)) {
            product.Add({inputs.At(point, tile), depth, 1}, tiles - tile, panel, kPanel, depth);
            float* const block = sums.At(point, tile);
            product.ForEach(kProductRows, [=](int row, int c, Floats sum) {
              sum.Store(block + row * kPanel + c);
            });
          });
        }
      }
      for (int64_t tile = 0; tile < tiles; ++tile) {
        for (int64_t c = first; c < first + width; c += Floats::kLanes) {
          const float* const source = sums.At(0, tile) + c - first;
          const int64_t* const places = pixels[tile];
          const Floats offset = LoadFirst(bias + c, channels - c);
          Floats results[kOutputs * kOutputs];
          Transform<ToOutput>([=](int i) { return Floats::Load(source + i * step); },
                              [&](int i, Floats sum) { results[i] = sum + offset; });
          for (int i = 0; i < kOutputs * kOutputs; ++i) {
            if (places[i] < 0) continue;
            StoreFirst(Activate(results[i], relu), output + places[i] * channels + c, channels - c);
          }
        }
      }
    }
  });
}

// The gradient of G g G' is the sum over the tiles of (B' d B) * (A y A'), for the upstream y.
inline void FilterGradient(Host& host, const ConvolutionProblem& problem, const float* upstream,
                           float* gradient) {
  const int64_t depth = problem.sizes.input.channels, channels = problem.sizes.output.channels;
  const int64_t padded = WholePanels(channels), step = depth * padded;
  constexpr int64_t kGroup = 32;
  const Tiling tiling(problem.sizes);
  PartialSums partial;
  Transformed all_inputs = {nullptr, kGroup, depth}, all_upstream = {nullptr, kGroup, padded};
  const float* const zeros = AllocateZeros<float>(host, Max(depth, channels));
  if (!zeros || !partial.Allocate(host, problem.sizes.output, tiling.count(), kPoints * step) ||
      !all_inputs.Allocate(host, partial.shares()) ||
      !all_upstream.Allocate(host, partial.shares())) {
    return;
  }

  partial.Accumulate(host, [&](Band share, float* sums, int worker) {
    const Transformed inputs = all_inputs.OfWorker(worker), outer = all_upstream.OfWorker(worker);
    if (channels != padded) std::memset(outer.values, 0, outer.Size() * sizeof(float));
    for (int64_t begin = share.begin; begin < share.end; begin += kGroup) {
      const int64_t tiles = Min(kGroup, share.end - begin);
      TransformInputs(problem, tiling, {begin, begin + tiles}, zeros, inputs);
      for (int64_t tile = 0; tile < tiles; ++tile) {
        int64_t pixels[kOutputs * kOutputs];
        tiling.Outputs(begin + tile, pixels);
        outer.Set<OfUpstream>(tile, 0, {upstream, channels}, pixels, zeros);
      }
      for (int point = 0; point < kPoints; ++point) {
        AddProduct({inputs.At(point, 0), 1, depth}, depth, outer.At(point, 0), channels, tiles,
                   sums + point * step);
      }
    }
  });
  for (int64_t k = 0; k < depth; ++k) {
    ForEachVector(0, channels, [&](int64_t c) {
      Transform<ToFilter>(
          [&](int i) { return partial.Total(i * step + k * padded + c); },
          [&](int i, Floats value) { value.Store(gradient + (i * depth + k) * channels + c); });
    });
  }
}

}  // namespace winograd
}  // namespace FLOWINPAINT_TARGET
}  // namespace flowinpaint

#endif  // TF_OPS_CONVOLUTION_CONVOLUTION_WINOGRAD_H_
