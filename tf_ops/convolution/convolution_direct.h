// Any convolution, a row of output at a time, by its definition.
#ifndef TF_OPS_CONVOLUTION_CONVOLUTION_DIRECT_H_
#define TF_OPS_CONVOLUTION_CONVOLUTION_DIRECT_H_

#include "tf_ops/convolution/convolution_product.h"

namespace flowinpaint {
inline namespace FLOWINPAINT_TARGET {

// What each pixel of one output row reads, in the filter's order, as runs of consecutive values.
class RowReader {
 public:
  struct Run {
    const float* values;  // for the row's first pixel
    int64_t pixel_step, length;
  };

  explicit RowReader(const ConvolutionProblem& problem)
      : problem_(problem),
        sizes_(problem.sizes),
        columns_((sizes_.output.width - 1) * sizes_.across.stride + sizes_.across.Span()),
        // Without dilation, a row of taps reads one stretch of memory.
        runs_a_line_(sizes_.across.dilation == 1 ? 1 : sizes_.across.size),
        count_(sizes_.IsPointwise() ? problem.part_count : sizes_.down.size * runs_a_line_),
        padded_size_(sizes_.IsPointwise() ? 0
                                          : sizes_.down.size * columns_ * sizes_.input.channels) {}

  bool Allocate(Host& host, int64_t tasks) {
    const int64_t workers = Min<int64_t>(host.Workers(), tasks);
    return (runs_ = host.Allocate<Run>(workers * count_)) &&
           (padded_ = host.Allocate<float>(workers * padded_size_));
  }

  int64_t count() const { return count_; }

  // `row` counts through the whole batch.
  const Run* Read(int64_t row, int worker) const {
    Run* const runs = runs_ + worker * count_;
    if (sizes_.IsPointwise()) {
      for (int i = 0; i < problem_.part_count; ++i) {
        const auto [values, channels] = problem_.parts[i];
        runs[i] = {values + row * sizes_.input.width * channels, channels, channels};
      }
      return runs;
    }
    const int64_t channels = sizes_.input.channels, height = sizes_.output.height;
    for (int64_t tap = 0; tap < sizes_.down.size; ++tap) {
      float* line = padded_ + worker * padded_size_ + tap * columns_ * channels;
      CopyPadded(row / height, sizes_.down.Source(row % height, tap), line);
      for (int64_t i = 0; i < runs_a_line_; ++i) {
        runs[tap * runs_a_line_ + i] = {line + i * sizes_.across.dilation * channels,
                                        sizes_.across.stride * channels,
                                        sizes_.across.size / runs_a_line_ * channels};
      }
    }
    return runs;
  }

 private:
  void CopyPadded(int64_t image, int64_t y, float* line) const {
    const Shape& input = sizes_.input;
    const int64_t before = sizes_.across.before, bytes = input.channels * sizeof(float);
    const int64_t begin = Clamp<int64_t>(before, 0, columns_);
    const int64_t end = input.Contains(y, 0) ? Clamp(before + input.width, begin, columns_) : begin;
    std::memset(line, 0, begin * bytes);
    std::memset(line + end * input.channels, 0, (columns_ - end) * bytes);
    line += begin * input.channels;
    for (int i = 0; begin < end && i < problem_.part_count; ++i) {
      const auto [values, channels] = problem_.parts[i];
      const float* source = values + input.Pixel(image, y, begin - before) * channels;
      if (channels == input.channels) return void(std::memcpy(line, source, (end - begin) * bytes));
      for (int64_t x = 0; x < end - begin; ++x) {
        std::memcpy(line + x * input.channels, source + x * channels, channels * sizeof(float));
      }
      line += channels;
    }
  }

  const ConvolutionProblem problem_;
  const ConvolutionSizes sizes_;
  const int64_t columns_, runs_a_line_, count_, padded_size_;
  Run* runs_;
  float* padded_;
};

inline void ConvolveDirectly(Host& host, const ConvolutionProblem& problem, float* output) {
  const Shape shape = problem.sizes.output;
  const int64_t rows = shape.batch * shape.height, channels = shape.channels;
  const int64_t depth = problem.sizes.Taps() * problem.sizes.input.channels;
  RowReader reader(problem);
  // Each panel is [depth + 1, kPanel]: its weights, and then its bias.
  float* const panels = host.Allocate<float>((depth + 1) * WholePanels(channels));
  if (!panels || !reader.Allocate(host, rows)) return;
  for (int64_t c = 0; c < channels; c += Floats::kLanes) {
    float* const target = panels + c / kPanel * (depth + 1) * kPanel + c % kPanel;
    for (int64_t k = 0; k < depth; ++k) {
      LoadFirst(problem.filter + k * channels + c, channels - c).Store(target + k * kPanel);
    }
    (problem.bias ? LoadFirst(problem.bias + c, channels - c) : 0).Store(target + depth * kPanel);
  }

  const bool relu = problem.relu;
  host.ParallelFor(rows, [&](int64_t row, int worker) {
    const RowReader::Run *const runs = reader.Read(row, worker), *const end = runs + reader.count();
    for (int64_t x = 0; x < shape.width; x += kProductRows) {
      for (int64_t first = 0; first < channels; first += kPanel) {
        const int64_t pixels = shape.width - x, rest = channels - first;
        WithProduct(rest, [&](auto product) __attribute__((always_inline)) {
          const float* panel = panels + first * (depth + 1);
          for (const RowReader::Run* run = runs; run != end; panel += run++->length * kPanel) {
            product.Add({run->values + x * run->pixel_step, run->pixel_step, 1}, pixels, panel,
                        kPanel, run->length);
          }
          float* const block = output + (row * shape.width + x) * channels + first;
          product.ForEach(pixels, [=](int pixel, int c, Floats sum) __attribute__((always_inline)) {
            StoreFirst(Activate(sum + Floats::Load(panel + c), relu), block + pixel * channels + c,
                       rest - c);
          });
        });
      }
    }
  });
}

inline void DirectFilterGradient(Host& host, const ConvolutionProblem& problem,
                                 const float* upstream, float* gradient) {
  const Shape shape = problem.sizes.output;
  const int64_t channels = shape.channels, padded = WholePanels(channels);
  const int64_t depth = problem.sizes.Taps() * problem.sizes.input.channels;
  // So many pixels at a time keep both factors in the first-level cache.
  constexpr int64_t kPixels = 64;
  RowReader reader(problem);
  PartialSums partial;
  if (!partial.Allocate(host, shape, shape.batch * shape.height, depth * padded)) return;
  float* const copies = host.Allocate<float>(partial.shares() * kPixels * padded);
  if (!copies || !reader.Allocate(host, partial.shares())) return;

  partial.Accumulate(host, [&](Band rows, float* sums, int worker) {
    float* const copy = copies + worker * kPixels * padded;
    for (int64_t row = rows.begin; row < rows.end; ++row) {
      const RowReader::Run* const runs = reader.Read(row, worker);
      for (int64_t x = 0; x < shape.width; x += kPixels) {
        const int64_t pixels = Min(kPixels, shape.width - x);
        const float* const source = upstream + (row * shape.width + x) * channels;
        for (int64_t i = 0; channels != padded && i < pixels; ++i) {
          for (int64_t c = 0; c < channels; c += Floats::kLanes) {
            LoadFirst(source + i * channels + c, channels - c).Store(copy + i * padded + c);
          }
        }
        for (int64_t i = 0, k = 0; i < reader.count(); k += runs[i++].length) {
          AddProduct({runs[i].values + x * runs[i].pixel_step, 1, runs[i].pixel_step},
                     runs[i].length, channels == padded ? source : copy, channels, pixels,
                     sums + k * padded);
        }
      }
    }
  });
  for (int64_t k = 0; k < depth; ++k) {
    for (int64_t c = 0; c < channels; c += Floats::kLanes) {
      StoreFirst(partial.Total(k * padded + c), gradient + k * channels + c, channels - c);
    }
  }
}

}  // namespace FLOWINPAINT_TARGET
}  // namespace flowinpaint

#endif  // TF_OPS_CONVOLUTION_CONVOLUTION_DIRECT_H_
