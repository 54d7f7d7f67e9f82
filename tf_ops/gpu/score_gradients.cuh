// The gradients of two frames' features, from those of the scores between them.
//
// The first frame's gradient is a gather. The second's cannot be, since any pixel may point at any
// other: it is added up with ATOMICS, whose order, and so rounding, varies from run to run. When
// the caller asks for determinism the atomics add 64-bit fixed-point numbers, which is exact.
#ifndef TF_OPS_GPU_SCORE_GRADIENTS_CUH_
#define TF_OPS_GPU_SCORE_GRADIENTS_CUH_

#include "tf_ops/gpu/magnitude.cuh"
#include "tf_ops/gpu/scores.cuh"

namespace flowinpaint {

// One image's gradient of the second frame, in units that its largest term sets.
struct FixedPointSums {
  unsigned long long* sums;
  Magnitude* largest_term;
  int term_bits;  // so few that no sum can overflow

  // A term times 2 to this power is below 2 to the term_bits.
  FLOWINPAINT_DEVICE int Exponent() const {
    int exponent = 0;
    frexp(largest_term->Value(), &exponent);
    return term_bits - exponent;
  }
};

enum class SecondFrame { kAddFloats, kMeasureTerms, kAddFixedPoint };

// A thread takes one channel of one pixel, so a warp reads and adds to neighbouring addresses.
template <typename T, typename Scores>
void VisitScores(Gpu& gpu, const FeaturePair<T>& pair, int64_t image, const Scores& scores,
                 const FeatureGradients<T>& gradients, SecondFrame pass,
                 const FixedPointSums& fixed) {
  const Shape shape = pair.shape;
  const int64_t values = shape.height * shape.width * shape.channels, start = image * values;
  ForEachIndex(gpu, "backpropagating scores", values, [=] __device__(int64_t index) {
    const int64_t source = start + index, channel = source % shape.channels;
    const int64_t pixel = source / shape.channels;
    const T own = pair.first[source];
    const int exponent = pass == SecondFrame::kAddFixedPoint ? fixed.Exponent() : 0;
    Magnitude largest = {};
    T gathered = 0;
    scores.ForEach(pixel, Location::Of(pixel, shape), [&](int64_t y2, int64_t x2, T gradient) {
      if (gradient == 0 || !shape.Contains(y2, x2)) return;
      const int64_t target = shape.Pixel(image, y2, x2) * shape.channels + channel;
      const T term = gradient * own;
      gathered += gradient * pair.second[target];
      if (pass == SecondFrame::kAddFloats) {
        atomicAdd(gradients.second + target, term);
      } else if (pass == SecondFrame::kMeasureTerms) {
        largest.Include(term);
      } else {
        const unsigned long long units = llrint(ldexp(static_cast<double>(term), exponent));
        atomicAdd(fixed.sums + (target - start), units);
      }
    });
    gradients.first[source] = gathered;
    if (pass == SecondFrame::kMeasureTerms) largest.MergeInto(fixed.largest_term);
  });
}

// One term that is not finite leaves no scale for the others, and so makes every sum NaN.
template <typename T>
void ConvertSums(Gpu& gpu, const FixedPointSums& fixed, int64_t count, T* target) {
  ForEachIndex(gpu, "converting fixed-point sums", count, [=] __device__(int64_t index) {
    const double units = static_cast<double>(static_cast<long long>(fixed.sums[index]));
    const bool finite = fixed.largest_term->Value() < INFINITY;
    target[index] = static_cast<T>(finite ? ldexp(units, -fixed.Exponent()) : NAN);
  });
}

template <typename T>
class ScoreBackpropagator {
 public:
  ScoreBackpropagator(Gpu& gpu, const FeaturePair<T>& pair, const FeatureGradients<T>& gradients)
      : gpu_(gpu),
        pair_(pair),
        gradients_(gradients),
        values_(pair.shape.height * pair.shape.width * pair.shape.channels) {
    if (!gpu.Deterministic()) return;
    fixed_ = {gpu.Allocate<unsigned long long>(values_), gpu.Allocate<Magnitude>(1), 62};
    const int64_t most_terms = 2 * pair.shape.height * pair.shape.width;
    for (int64_t terms = 1; terms < most_terms; terms *= 2) --fixed_.term_bits;
  }

  // Sets one image's gradients. scores.ForEach(pixel, location, add) calls add(y2, x2, gradient)
  // for each score of the first frame's pixel, and at most twice with the same (y2, x2).
  template <typename Scores>
  void Run(int64_t image, const Scores& scores) const {
    const auto visit = [&](SecondFrame pass) {
      VisitScores(gpu_, pair_, image, scores, gradients_, pass, fixed_);
    };
    T* of_second = gradients_.second + image * values_;
    if (!fixed_.sums) {
      FillBytes(gpu_, of_second, values_, 0);
      return visit(SecondFrame::kAddFloats);
    }
    FillBytes(gpu_, fixed_.sums, values_, 0);
    FillBytes(gpu_, fixed_.largest_term, 1, 0);
    visit(SecondFrame::kMeasureTerms);
    visit(SecondFrame::kAddFixedPoint);
    ConvertSums(gpu_, fixed_, values_, of_second);
  }

 private:
  Gpu& gpu_;
  const FeaturePair<T> pair_;
  const FeatureGradients<T> gradients_;
  const int64_t values_;
  FixedPointSums fixed_ = {};
};

}  // namespace flowinpaint

#endif  // TF_OPS_GPU_SCORE_GRADIENTS_CUH_
