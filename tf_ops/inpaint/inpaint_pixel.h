// Translates one pixel of one channel between the op's tensors and the solver's terms and fields.
#ifndef TF_OPS_INPAINT_INPAINT_PIXEL_H_
#define TF_OPS_INPAINT_INPAINT_PIXEL_H_

#include "tf_ops/inpaint/inpaint.h"
#include "tf_ops/inpaint/inpaint_math.h"

namespace flowinpaint {

struct Site {
  int64_t y, x;
  int64_t pixel;    // index into [B, H, W]
  int64_t element;  // index into [B, H, W, C]
};

// A plane is one channel of one image, and is solved on its own.
struct Plane {
  int64_t image, channel;

  FLOWINPAINT_INLINE static Plane Nth(int64_t index, const Shape& shape) {
    return {index / shape.channels, index % shape.channels};
  }
  FLOWINPAINT_INLINE Site At(const Shape& shape, int64_t y, int64_t x) const {
    const int64_t pixel = shape.Pixel(image, y, x);
    return {y, x, pixel, pixel * shape.channels + channel};
  }
};

template <typename T>
FLOWINPAINT_INLINE T TrustedData(const InpaintProblem<T>& problem, const Site& site) {
  return problem.confidence[site.pixel] > 0 ? problem.data[site.element] : 0;
}

template <typename T>
FLOWINPAINT_INLINE T SlopeStepAt(const InpaintProblem<T>& problem, int64_t pixel, int64_t y,
                                 int64_t x) {
  const T* beta = problem.beta;
  if (!problem.beta_is_map) return SlopeStep(*beta, *beta, *beta);
  return SlopeStep(beta[pixel], beta[x > 0 ? pixel - 1 : pixel],
                   beta[y > 0 ? pixel - problem.shape.width : pixel]);
}

template <int N, typename T>
FLOWINPAINT_INLINE Terms<T, N> ReadTerms(const InpaintProblem<T>& problem, const Site& site) {
  const bool has_right = site.x + 1 < problem.shape.width;
  const bool has_down = site.y + 1 < problem.shape.height;
  Terms<T, N> terms;
  terms[kData] = TrustedData(problem, site);
  terms[kThreshold] = T(kSolutionStep<N>) * problem.confidence[site.pixel];
  terms[kWeightX] = has_right ? problem.weights[2 * site.pixel] : 0;
  terms[kWeightY] = has_down ? problem.weights[2 * site.pixel + 1] : 0;
  if constexpr (N == kTgvFields) {
    terms[kBeta] = problem.beta[problem.beta_is_map ? site.pixel : 0];
    terms[kSlopeStep] = SlopeStepAt(problem, site.pixel, site.y, site.x);
    terms[kGate] = problem.gate ? problem.gate[site.pixel] : 1;
    terms[kHasRight] = has_right;
    terms[kHasDown] = has_down;
  }
  return terms;
}

// Whatever is null reads as zero.
template <int N, typename T>
FLOWINPAINT_INLINE Fields<T, N> ReadFields(const Unknowns<const T>& source, const Site& site) {
  Fields<T, N> fields = {};
  if (source.solution) fields[0] = source.solution[site.element];
  if (source.slopes) {
    for (int axis = 0; axis < N - 1; ++axis)
      fields[1 + axis] = source.slopes[2 * site.element + axis];
  }
  return fields;
}

template <int N, typename T>
FLOWINPAINT_INLINE Fields<T, N> ReadInitial(const InpaintProblem<T>& problem, const Site& site) {
  Fields<T, N> fields = ReadFields<N>(problem.initial, site);
  if (!problem.initial.solution) fields[0] = TrustedData(problem, site);
  return fields;
}

template <int N, typename T>
FLOWINPAINT_INLINE void WriteFields(const Fields<T, N>& fields, const Site& site,
                                    const Unknowns<T>& target) {
  target.solution[site.element] = fields[0];
  for (int axis = 0; axis < N - 1; ++axis)
    target.slopes[2 * site.element + axis] = fields[1 + axis];
}

// Writes a plane's gradients at one pixel. `total(y, x, term)` is a term's gradient over all
// iterations. Channels share c, W, β and g, so they must come here one after another, from 0 up.
template <int N, typename T, typename Total>
FLOWINPAINT_INLINE void WriteGradients(const InpaintProblem<T>& problem, const Plane& plane,
                                       const Site& site, const Fields<T, N>& of_initial,
                                       const Total& total, const InpaintGradients<T>& gradients) {
  const int64_t y = site.y, x = site.x, pixel = site.pixel, width = problem.shape.width;
  const bool has_right = x + 1 < width, has_down = y + 1 < problem.shape.height;
  const auto add = [&](T& target, double value) {
    target = static_cast<T>(plane.channel == 0 ? value : target + value);
  };

  WriteFields(of_initial, site, gradients.initial);
  const double of_data = total(y, x, kData) + (problem.initial.solution ? 0 : of_initial[0]);
  gradients.data[site.element] = problem.confidence[pixel] > 0 ? static_cast<T>(of_data) : 0;
  add(gradients.confidence[pixel], kSolutionStep<N> * total(y, x, kThreshold));
  add(gradients.weights[2 * pixel], has_right ? total(y, x, kWeightX) : 0);
  add(gradients.weights[2 * pixel + 1], has_down ? total(y, x, kWeightY) : 0);

  if constexpr (N == kTgvFields) {
    // The gradient of the denominator of the slope step, dy and dx away.
    const auto of_bound = [&](int dy, int dx) {
      const double step = SlopeStepAt(problem, pixel + dy * width + dx, y + dy, x + dx);
      return -step * step * total(y + dy, x + dx, kSlopeStep);
    };
    // In the first row and column, a pixel stands in for its missing neighbour.
    const int own_share = kOwnBetaShare + kNeighbourBetaShare * ((x == 0) + (y == 0));
    double of_beta = total(y, x, kBeta) + own_share * of_bound(0, 0);
    if (has_right) of_beta += kNeighbourBetaShare * of_bound(0, 1);
    if (has_down) of_beta += kNeighbourBetaShare * of_bound(1, 0);
    add(gradients.beta[pixel], of_beta);
    add(gradients.gate[pixel], total(y, x, kGate));
  }
}

}  // namespace flowinpaint

#endif  // TF_OPS_INPAINT_INPAINT_PIXEL_H_
