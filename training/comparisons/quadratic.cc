// FISTA for Σ W (Lu)² + Σ c (u - û)² on one plane, and its adjoint with √K checkpoints. L is the
// forward difference or the Laplacian. These are baselines, so they stay out of the op library.
#include <algorithm>
#include <vector>

#include "tf_ops/inpaint/inpaint_math.h"

namespace {

// A plane has a rim of one pixel, where all is zero.
using Plane = std::vector<float>;

struct Problem {
  int64_t height, width;  // with the rim
  int64_t iterations, laplacian;
  const float* data;
  const float* share;    // of the way from z to û that the proximal step goes
  const float* weights;  // times the step: two planes, or one for the Laplacian
};

struct State {
  Plane v, u;
};

class Solver {
 public:
  explicit Solver(const Problem& problem)
      : problem_(problem),
        row_(problem.width),
        size_(problem.height * row_),
        inside_(size_),
        neighbours_(size_),
        flux_(size_) {
    for (int64_t y = 1; y + 1 < problem.height; ++y)
      std::fill_n(&inside_[y * row_ + 1], row_ - 2, 1);
    ForEachPixel([&](int64_t i) { neighbours_[i] = Around(inside_.data(), i); });
    double t = 1;
    while (momenta_.size() < static_cast<size_t>(problem.iterations)) {
      momenta_.push_back(flowinpaint::NextMomentum(&t));
    }
  }

  State Start(const float* initial) const {
    return {{initial, initial + size_}, {initial, initial + size_}};
  }

  void Iterate(int64_t iteration, State* state) {
    next_.resize(size_);
    const float momentum = momenta_[iteration], *data = problem_.data, *share = problem_.share;
    float *u = state->u.data(), *next = next_.data();
    Descend(state->v.data(), [=](int64_t i, float z) {
      const float updated = z + share[i] * (data[i] - z);
      next[i] = updated + momentum * (updated - u[i]);
      u[i] = updated;
    });
    state->v.swap(next_);
  }

  // `gradients` holds those of the data, the share, the weights' two planes and the initial value.
  void Backward(const float* initial, const float* upstream, double* gradients) {
    const int64_t count = problem_.iterations, stretch = flowinpaint::StretchLength(count);
    std::vector<State> checkpoints;
    State state = Start(initial);
    for (int64_t k = 0; k < count; ++k) {
      if (k % stretch == 0) checkpoints.push_back(state);
      Iterate(k, &state);
    }
    State adjoint = {Plane(size_), {upstream, upstream + size_}};
    std::vector<Plane> history(stretch);
    for (; !checkpoints.empty(); checkpoints.pop_back()) {
      const int64_t first = (checkpoints.size() - 1) * stretch;
      const int64_t length = std::min(stretch, count - first);
      for (int64_t k = 0; k < length; ++k) {
        history[k] = checkpoints.back().v;
        Iterate(first + k, &checkpoints.back());
      }
      Plane sums(4 * size_);
      for (int64_t k = length - 1; k >= 0; --k)
        Reverse(first + k, history[k].data(), &adjoint, sums.data());
      for (int64_t i = 0; i < 4 * size_; ++i) gradients[i] += sums[i];
    }
    for (int64_t i = 0; i < size_; ++i) gradients[4 * size_ + i] = adjoint.v[i] + adjoint.u[i];
  }

 private:
  template <typename Body>
  void ForEachPixel(const Body body) const {
    const int64_t end = size_ - row_ - 1;
#pragma GCC ivdep
    for (int64_t i = row_ + 1; i < end; ++i) body(i);
  }

  float Around(const float* u, int64_t i) const {
    return (u[i - 1] + u[i + 1]) + (u[i - row_] + u[i + row_]);
  }

  // Differences that would cross the border are left out.
  float Laplacian(const float* u, int64_t i) const {
    return inside_[i] * (Around(u, i) - neighbours_[i] * u[i]);
  }

  // Calls use(i, z) with z = v - τ∇S(v). The map is linear and symmetric, so it is its own adjoint.
  template <typename Use>
  void Descend(const float* v, const Use use) {
    const float *x = problem_.weights, *y = x + size_;
    if (problem_.laplacian) {
      float* flux = flux_.data();
      ForEachPixel([=](int64_t i) { flux[i] = x[i] * Laplacian(v, i); });
      ForEachPixel([=](int64_t i) { use(i, v[i] - Laplacian(flux, i)); });
      return;
    }
    ForEachPixel([=](int64_t i) {
      const float across = x[i] * (v[i + 1] - v[i]) + x[i - 1] * (v[i - 1] - v[i]);
      const float down = y[i] * (v[i + row_] - v[i]) + y[i - row_] * (v[i - row_] - v[i]);
      use(i, v[i] + (across + down));
    });
  }

  // `v` is what the iteration started from.
  void Reverse(int64_t iteration, const float* v, State* adjoint, float* sums) {
    const float momentum = momenta_[iteration], *data = problem_.data, *share = problem_.share;
    float *of_v = adjoint->v.data(), *of_u = adjoint->u.data(), *of_z = next_.data();
    float *of_share = sums + size_, *of_x = of_share + size_, *of_y = of_x + size_;
    Descend(v, [=](int64_t i, float z) {
      const float of_updated = of_u[i] + (1 + momentum) * of_v[i];
      of_u[i] = -momentum * of_v[i];
      sums[i] += share[i] * of_updated;
      of_share[i] += (data[i] - z) * of_updated;
      of_z[i] = (1 - share[i]) * of_updated;
    });
    if (problem_.laplacian) {
      ForEachPixel([=](int64_t i) { of_x[i] -= Laplacian(v, i) * Laplacian(of_z, i); });
    } else {
      ForEachPixel([=](int64_t i) {
        of_x[i] -= (v[i + 1] - v[i]) * (of_z[i + 1] - of_z[i]);
        of_y[i] -= (v[i + row_] - v[i]) * (of_z[i + row_] - of_z[i]);
      });
    }
    Descend(of_z, [=](int64_t i, float value) { of_v[i] = value; });
  }

  const Problem problem_;
  const int64_t row_, size_;
  Plane inside_, neighbours_, flux_, next_;
  std::vector<float> momenta_;
};

}  // namespace

// `sizes` are the first four members of Problem. `planes` are the data, the share, two of weights
// and the initial value.
extern "C" __attribute__((visibility("default"))) void solve(const int64_t* sizes,
                                                             const float* planes,
                                                             const float* upstream,
                                                             double* result) {
  const int64_t size = sizes[0] * sizes[1];
  Solver solver({sizes[0], sizes[1], sizes[2], sizes[3], planes, planes + size, planes + 2 * size});
  if (upstream) return solver.Backward(planes + 4 * size, upstream, result);
  State state = solver.Start(planes + 4 * size);
  for (int64_t k = 0; k < sizes[2]; ++k) solver.Iterate(k, &state);
  std::copy(state.u.begin(), state.u.end(), result);
}
