// Runs the CPU kernels without TensorFlow: `driver WORKERS < calls > results`.
//
// A call is a line "OP DTYPE BATCH HEIGHT WIDTH CHANNELS SIZE OPTION" and then its raw input
// arrays. SIZE is the radius or the iterations. The driver writes the raw results, feeds them back
// as their own upstream gradient, and writes the gradients of the inputs.
#include <cstdio>
#include <cstdlib>
#include <iostream>
#include <string>
#include <utility>

#include "tests/native/thread_host.h"
#include "tf_ops/correlation/correlation.h"
#include "tf_ops/inpaint/inpaint.h"
#include "tf_ops/local_correlation/local_correlation.h"
#include "tf_ops/quad_fit/quad_fit.h"
#include "tf_ops/resampling/resampling.h"

namespace flowinpaint {
namespace {

struct Call {
  std::string op, dtype;
  Shape shape;
  int64_t size;
  bool option;  // int8, symmetric, or that the optional inputs are given and β is a map
};

template <Isa kIsa, typename T>
class Runner {
 public:
  Runner(const Call& call, int workers) : call_(call), host_(workers) {}

  void Run() {
    if (call_.op.find("inpaint") != std::string::npos) {
      Inpaint(call_.op == "tgv_inpaint");
    } else if (call_.op == "quad_fit") {
      QuadFit();
    } else if (call_.op == "local_correlation") {
      LocalCorrelation();
    } else if (call_.op == "warp") {
      Resample<WarpCpu<kIsa, T>>(2, 1);
    } else if (call_.op == "convex_upsample") {
      Resample<ConvexUpsampleCpu<kIsa, T>>(kLogits, kNewPixels);
    } else {
      Correlate(call_.op == "bidirectional_correlation");
    }
    for (const auto& [bytes, count] : outputs_) std::cout.write(bytes, count);
  }

 private:
  void Correlate(bool bidirectional) {
    const CorrelationProblem<T> problem = {ReadFeatures(), call_.size, call_.option};
    const auto result = [&]() -> Correlation<T> {
      return {{Output(2 * call_.size), Output(2 * call_.size)}, Output<int32_t>(2)};
    };
    const Correlation<T> forward = result();
    const Correlation<T> backward = bidirectional ? result() : Correlation<T>{};
    using Kernels = CorrelationCpu<kIsa, T>;
    Kernels::Forward(host_, problem, forward, bidirectional ? &backward : nullptr);
    if (bidirectional) return;  // Its gradient is two calls of the one below.
    Kernels::Backward(host_, problem, {forward.costs.cost_x, forward.costs.cost_y}, ToFeatures());
  }

  void QuadFit() {
    const Shape& shape = call_.shape;
    const int64_t cells = shape.batch * ((shape.height + 1) / 2) * ((shape.width + 1) / 2);
    const QuadFitProblem<T> problem = {ReadFeatures(), Read<int32_t>(2 * cells), call_.option};
    const QuadFitResult<T> result = {Output(2), Output(1)};
    QuadFitCpu<kIsa, T>::Forward(host_, problem, result);
    QuadFitCpu<kIsa, T>::Backward(host_, problem, {result.flow, result.cost}, ToFeatures());
  }

  void LocalCorrelation() {
    const LocalCorrelationProblem<T> problem = {ReadFeatures(), Input(2),
                                                static_cast<int>(call_.size)};
    T* scores = Output(problem.Scores());
    LocalCorrelationCpu<kIsa, T>::Forward(host_, problem, scores);
    const FeatureGradients<T> to_features = ToFeatures();
    LocalCorrelationCpu<kIsa, T>::Backward(host_, problem, scores, to_features, Output(2));
  }

  template <typename Kernels>
  void Resample(int64_t guide_channels, int64_t new_pixels) {
    const int64_t channels = call_.shape.channels;
    const ResamplingProblem<T> problem = {call_.shape, Input(channels), Input(guide_channels)};
    T* result = Output(new_pixels * channels);
    Kernels::Forward(host_, problem, result);
    Kernels::Backward(host_, problem, result, {Output(channels), Output(guide_channels)});
  }

  void Inpaint(bool tgv) {
    const int64_t channels = call_.shape.channels;
    InpaintProblem<T> problem = {call_.shape,        call_.size, T(0.1),  Input(channels),
                                 Input(1),           Input(2),   nullptr, call_.option,
                                 {nullptr, nullptr}, nullptr};
    if (call_.option) problem.initial.solution = Input(channels);
    if (tgv) problem.beta = call_.option ? Input(1) : Read<T>(1);
    if (tgv && call_.option) problem.initial.slopes = Input(2 * channels);
    if (tgv && call_.option) problem.gate = Input(1);
    const Unknowns<T> result = {Output(channels), tgv ? Output(2 * channels) : nullptr};
    InpaintCpu<kIsa, T>::Forward(host_, problem, result);

    // The kernel always writes every gradient, but only those of given maps are reported.
    const auto optional = [&](int64_t per_pixel) {
      return call_.option ? Output(per_pixel) : host_.Allocate<T>(call_.shape.Pixels() * per_pixel);
    };
    InpaintGradients<T> gradients = {Output(channels), Output(1), Output(2), nullptr, {}, nullptr};
    gradients.initial.solution = optional(channels);
    if (tgv) gradients.beta = optional(1);
    if (tgv) gradients.initial.slopes = optional(2 * channels);
    if (tgv) gradients.gate = optional(1);
    InpaintCpu<kIsa, T>::Backward(host_, problem, {result.solution, result.slopes}, gradients);
  }

  template <typename Item>
  const Item* Read(int64_t count) {
    Item* items = host_.Allocate<Item>(count);
    if (!std::cin.read(reinterpret_cast<char*>(items), count * sizeof(Item))) std::abort();
    return items;
  }

  const T* Input(int64_t per_pixel) { return Read<T>(call_.shape.Pixels() * per_pixel); }

  template <typename Item = T>
  Item* Output(int64_t per_pixel) {
    const int64_t count = call_.shape.Pixels() * per_pixel;
    Item* items = host_.Allocate<Item>(count);
    outputs_.emplace_back(reinterpret_cast<const char*>(items), count * sizeof(Item));
    return items;
  }

  FeaturePair<T> ReadFeatures() {
    return {call_.shape, Input(call_.shape.channels), Input(call_.shape.channels)};
  }

  FeatureGradients<T> ToFeatures() {
    return {Output(call_.shape.channels), Output(call_.shape.channels)};
  }

  const Call call_;
  ThreadHost host_;
  std::vector<std::pair<const char*, int64_t>> outputs_;
};

}  // namespace
}  // namespace flowinpaint

int main(int argc, char** argv) {
  using flowinpaint::Runner;
  flowinpaint::Isa isa;
  if (argc != 2 || !flowinpaint::ChooseIsa(&isa)) return 2;
  const int workers = std::atoi(argv[1]);
  flowinpaint::Call call;
  flowinpaint::Shape& shape = call.shape;
  while (std::cin >> call.op >> call.dtype >> shape.batch >> shape.height >> shape.width >>
         shape.channels >> call.size >> call.option) {
    std::cin.ignore();
    flowinpaint::WithIsa(isa, [&](auto tag) {
      if (call.dtype == "float32") return Runner<tag(), float>(call, workers).Run();
      Runner<tag(), double>(call, workers).Run();
    });
  }
}
