// One image after another, so that scratch memory does not grow with the batch. Each direction is
// a search of its own: sharing their scores would take an atomic for every few products.
#include <initializer_list>
#include <utility>

#include "tf_ops/correlation/correlation_gpu.h"
#include "tf_ops/correlation/correlation_search.cuh"
#include "tf_ops/gpu/score_gradients.cuh"

namespace flowinpaint {
namespace {

template <typename Word>
constexpr int kChannelsPerWord = std::is_integral_v<Word> ? 4 : 1;

template <typename T>
struct Quantization {
  Magnitude magnitudes[2];
  T gains[2];
  T unit;
};

template <typename T>
void MeasureFrames(Gpu& gpu, const T* first, const T* second, int64_t values,
                   Quantization<T>* quantization) {
  // Enough values a thread that its one atomic does not count.
  const int64_t threads = CeilDiv<int64_t>(values, 128);
  FillBytes(gpu, quantization, 1, 0);
  ForEachIndex(gpu, "measuring features", threads, [=] __device__(int64_t thread) {
    T largest[2] = {};
    for (int64_t index = thread; index < values; index += threads) {
      largest[0] = Max(Abs(first[index]), largest[0]);
      largest[1] = Max(Abs(second[index]), largest[1]);
    }
    for (int frame = 0; frame < 2; ++frame) {
      Magnitude magnitude = {};
      magnitude.Include(largest[frame]);
      magnitude.MergeInto(&quantization->magnitudes[frame]);
    }
  });
  ForEachIndex(gpu, "choosing the int8 scale", 1, [=] __device__(int64_t) {
    const T of_first = quantization->magnitudes[0].Value();
    const T of_second = quantization->magnitudes[1].Value();
    quantization->gains[0] = QuantizationGain(of_first);
    quantization->gains[1] = QuantizationGain(of_second);
    quantization->unit = QuantizedScoreUnit(of_first, of_second);
  });
}

template <typename Word, typename T>
FLOWINPAINT_DEVICE Word PackWord(const T* channels, [[maybe_unused]] int64_t available,
                                 [[maybe_unused]] const T* gain) {
  if constexpr (std::is_integral_v<Word>) {
    uint32_t word = 0;
    for (int c = 0; c < 4 && c < available; ++c) {
      word |= static_cast<uint32_t>(static_cast<int>(Quantize(channels[c], *gain)) & 0xFF) << 8 * c;
    }
    return static_cast<Word>(word);
  } else {
    return *channels;
  }
}

template <typename Word, typename T>
void PackFrame(Gpu& gpu, const Shape& shape, int64_t words, const T* frame, const T* gain,
               Word* packed) {
  const int64_t count = shape.height * words * shape.width;
  ForEachIndex(gpu, "packing features", count, [=] __device__(int64_t index) {
    const int64_t line = index / shape.width, x = index % shape.width, y = line / words;
    const int64_t channel = line % words * kChannelsPerWord<Word>;
    const T* channels = frame + shape.Pixel(0, y, x) * shape.channels + channel;
    packed[index] = PackWord<Word>(channels, shape.channels - channel, gain);
  });
}

template <typename Word, typename T>
class Packer {
 public:
  Packer(Gpu& gpu, const FeaturePair<T>& pair)
      : gpu_(gpu),
        pair_(pair),
        words_(CeilDiv<int64_t>(pair.shape.channels, kChannelsPerWord<Word>)),
        first_(gpu.Allocate<Word>(pair.shape.height * words_ * pair.shape.width)),
        second_(gpu.Allocate<Word>(pair.shape.height * words_ * pair.shape.width)),
        quantization_(std::is_integral_v<Word> ? gpu.Allocate<Quantization<T>>(1) : nullptr) {}

  PackedFrames<Word> Pack(int64_t image) const {
    const Shape& shape = pair_.shape;
    const int64_t values = shape.height * shape.width * shape.channels;
    const T *first = pair_.first + image * values, *second = pair_.second + image * values;
    const auto gain = [&](int frame) -> const T* {
      return quantization_ ? &quantization_->gains[frame] : nullptr;
    };
    if (quantization_) MeasureFrames(gpu_, first, second, values, quantization_);
    PackFrame(gpu_, shape, words_, first, gain(0), first_);
    PackFrame(gpu_, shape, words_, second, gain(1), second_);
    return {shape.height, shape.width, words_, first_, second_};
  }

  // What a score of 1 is worth, in GPU memory. Null without int8.
  const T* unit() const { return quantization_ ? &quantization_->unit : nullptr; }

 private:
  Gpu& gpu_;
  const FeaturePair<T> pair_;
  const int64_t words_;
  Word *const first_, *const second_;
  Quantization<T>* const quantization_;
};

// Turns leaders into the op's results.
template <typename Word, typename T>
struct CostSink {
  Correlation<T> result;
  const T* unit;

  FLOWINPAINT_DEVICE T Cost(const Leader<Word>& leader) const {
    return CostOfScore<T>(leader.score, std::is_integral_v<Word> ? __ldg(unit) : 1);
  }
  FLOWINPAINT_DEVICE void SetOverDy(int64_t entry, const Leader<Word>& leader) const {
    result.costs.cost_x[entry] = Cost(leader);
  }
  FLOWINPAINT_DEVICE void OfferOverDx(int64_t entry, const Leader<Word>& leader, bool first) const {
    T& cost = result.costs.cost_y[entry];
    cost = first ? Cost(leader) : Min(Cost(leader), cost);
  }
  FLOWINPAINT_DEVICE void SetBest(int64_t pixel, Displacement best) const {
    result.best[2 * pixel] = static_cast<int32_t>(best.dx);
    result.best[2 * pixel + 1] = static_cast<int32_t>(best.dy);
  }
};

// Keeps the displacement behind each projected cost, and later lists them with their gradients.
template <typename T>
struct Winners {
  int radius;
  int16_t* dy_ranks;   // one image's, for each dx
  Leader<T>* over_dx;  // for each dy
  int64_t first_pixel;
  Projections<const T> upstream;

  FLOWINPAINT_DEVICE void SetOverDy(int64_t entry, const Leader<T>& leader) const {
    dy_ranks[entry] = static_cast<int16_t>(leader.rank);
  }
  FLOWINPAINT_DEVICE void OfferOverDx(int64_t entry, Leader<T> leader, bool first) const {
    if (!first) leader.Offer(over_dx[entry]);
    over_dx[entry] = leader;
  }
  FLOWINPAINT_DEVICE void SetBest(int64_t, Displacement) const {}

  template <typename Add>
  FLOWINPAINT_DEVICE void ForEach(int64_t pixel, const Location& at, const Add& add) const {
    const int64_t in_batch = pixel * 2 * radius, in_image = (pixel - first_pixel) * 2 * radius;
#pragma unroll 1
    for (int k = 0; k < 2 * radius; ++k) {
      const int64_t dy = StepOfRank(dy_ranks[in_image + k]);
      const int64_t dx = StepOfRank(over_dx[in_image + k].rank);
      add(at.y + dy, at.x + k - radius, -upstream.cost_x[in_batch + k]);
      add(at.y + k - radius, at.x + dx, -upstream.cost_y[in_batch + k]);
    }
  }
};

template <typename Word, typename T>
void Correlate(Gpu& gpu, const CorrelationProblem<T>& problem, const Correlation<T>& forward,
               const Correlation<T>* backward) {
  const Shape& shape = problem.features.shape;
  const Packer<Word, T> packer(gpu, problem.features);
  for (int64_t image = 0; image < shape.batch; ++image) {
    const int64_t pixel = shape.Pixel(image, 0, 0), entry = pixel * 2 * problem.radius;
    PackedFrames<Word> frames = packer.Pack(image);
    for (const Correlation<T>* all : {&forward, backward}) {
      if (!all) break;
      const Projections<T> costs = {all->costs.cost_x + entry, all->costs.cost_y + entry};
      const CostSink<Word, T> sink = {{costs, all->best + 2 * pixel}, packer.unit()};
      Search(gpu, frames, problem.radius, sink);
      std::swap(frames.own, frames.other);
    }
  }
}

}  // namespace

template <typename T>
void CorrelationGpu<T>::Forward(Gpu& gpu, const CorrelationProblem<T>& problem,
                                const Correlation<T>& forward, const Correlation<T>* backward) {
  (problem.int8 ? Correlate<int32_t, T> : Correlate<T, T>)(gpu, problem, forward, backward);
}

template <typename T>
void CorrelationGpu<T>::Backward(Gpu& gpu, const CorrelationProblem<T>& problem,
                                 const Projections<const T>& upstream,
                                 const FeatureGradients<T>& gradients) {
  const Shape& shape = problem.features.shape;
  const int radius = problem.radius;
  const int64_t entries = shape.height * shape.width * 2 * radius;
  const Packer<T, T> packer(gpu, problem.features);
  const ScoreBackpropagator<T> backpropagator(gpu, problem.features, gradients);
  Winners<T> winners = {radius, gpu.Allocate<int16_t>(entries), gpu.Allocate<Leader<T>>(entries), 0,
                        upstream};
  for (int64_t image = 0; image < shape.batch; ++image) {
    winners.first_pixel = shape.Pixel(image, 0, 0);
    Search(gpu, packer.Pack(image), radius, winners);
    backpropagator.Run(image, winners);
  }
}

template struct CorrelationGpu<float>;
template struct CorrelationGpu<double>;

}  // namespace flowinpaint
