#include <limits>

#include "tf_ops/inpaint/inpaint_gpu.h"
#include "tf_ops/runtime/device_op.h"

namespace flowinpaint {
namespace {

// A slip in the count should be an error, not a week of work.
constexpr int64_t kMaxIterations = 10'000'000;
// The kernels divide by δ² in float32.
constexpr double kMinDelta = 1e-9;

// The attributes, and where they put the inputs that are not always there (-1 if absent).
struct Signature {
  static constexpr int kData = 0, kConfidence = 1, kWeights = 2, kDelta = 3;
  int64_t iterations;
  int beta, initial, initial_slopes, gate;
  int upstream;  // the first input that only the gradient op has

  bool is_tgv() const { return beta >= 0; }

  template <typename Context>
  absl::Status Read(Context* context, bool tgv) {
    int has_initial, has_slopes = 0, has_gate = 0;
    TF_RETURN_IF_ERROR(context->GetAttr("iterations", &iterations));
    TF_RETURN_IF_ERROR(context->GetAttr("has_initial", &has_initial));
    if (tgv) TF_RETURN_IF_ERROR(context->GetAttr("has_initial_slopes", &has_slopes));
    if (tgv) TF_RETURN_IF_ERROR(context->GetAttr("has_gate", &has_gate));
    if (iterations < 0 || iterations > kMaxIterations) {
      return Invalid("Expected `iterations` from 0 to ", kMaxIterations, ", received ", iterations);
    }
    if (has_initial > 1 || has_slopes > 1 || has_gate > 1) {
      return Invalid("Expected at most one tensor for each optional input");
    }
    upstream = kDelta + 1;
    beta = tgv ? upstream++ : -1;
    initial = has_initial ? upstream++ : -1;
    initial_slopes = has_slopes ? upstream++ : -1;
    gate = has_gate ? upstream++ : -1;
    return absl::OkStatus();
  }

  template <typename Context>
  absl::Status CheckShapes(Context* context, Sizes* sizes) const {
    Sizes scalar;
    *sizes = {-1, -1, -1, -1};
    TF_RETURN_IF_ERROR(MergeShape(InputShape(context, kData), "data", kFrameLayout, sizes));
    const int64_t channels = (*sizes)[3];
    if (channels == 0) return Invalid("Expected `data` with at least 1 channel, received 0");
    TF_RETURN_IF_ERROR(MergePerPixel(context, kConfidence, "confidence", {1}, sizes));
    TF_RETURN_IF_ERROR(MergePerPixel(context, kWeights, "weights", {2}, sizes));
    TF_RETURN_IF_ERROR(MergeShape(InputShape(context, kDelta), "delta", "scalar", &scalar));
    if (is_tgv() && !InputShape(context, beta).sizes.empty()) {
      TF_RETURN_IF_ERROR(MergePerPixel(context, beta, "beta", {1}, sizes));
    }
    if (initial >= 0)
      TF_RETURN_IF_ERROR(MergePerPixel(context, initial, "initial", {channels}, sizes));
    if (gate >= 0) TF_RETURN_IF_ERROR(MergePerPixel(context, gate, "gate", {1}, sizes));
    if (initial_slopes < 0) return absl::OkStatus();
    return MergePerPixel(context, initial_slopes, "initial_slopes", {channels, 2}, sizes);
  }
};

Sizes SlopeSizes(const Sizes& sizes) { return PerPixel(sizes, {sizes[3], 2}); }

template <bool kTgv, bool kGradient>
absl::Status InpaintShapes(InferenceContext* context) {
  Signature signature;
  Sizes sizes;
  TF_RETURN_IF_ERROR(signature.Read(context, kTgv));
  TF_RETURN_IF_ERROR(signature.CheckShapes(context, &sizes));
  const Sizes map = PerPixel(sizes, {1}), slopes = SlopeSizes(sizes);
  const auto outputs =
      kGradient ? std::vector<Sizes>{sizes, map, PerPixel(sizes, {2}), sizes, slopes, map, map}
                : std::vector<Sizes>{sizes, slopes};
  for (int i = 0; i < context->num_outputs(); ++i) SetOutputShape(context, i, outputs[i]);
  return absl::OkStatus();
}

// The optional inputs are lists of no tensor or one. δ is an input to be exact in float64.
#define FLOWINPAINT_INPAINT_OP(name) \
  REGISTER_OP(name)                  \
      .Attr("iterations: int")       \
      .Attr("has_initial: int >= 0") \
      .Attr("T: {float, double}")    \
      .Input("data: T")              \
      .Input("confidence: T")        \
      .Input("weights: T")           \
      .Input("delta: T")
#define FLOWINPAINT_TV_OP(name) FLOWINPAINT_INPAINT_OP(name).Input("initial: has_initial * T")
#define FLOWINPAINT_TGV_OP(name)                       \
  FLOWINPAINT_INPAINT_OP(name)                         \
      .Attr("has_initial_slopes: int >= 0")            \
      .Attr("has_gate: int >= 0")                      \
      .Input("beta: T")                                \
      .Input("initial: has_initial * T")               \
      .Input("initial_slopes: has_initial_slopes * T") \
      .Input("gate: has_gate * T")

FLOWINPAINT_TV_OP("FlowinpaintTvInpaint")
    .Output("solution: T")
    .SetShapeFn(InpaintShapes<false, false>);

FLOWINPAINT_TGV_OP("FlowinpaintTgvInpaint")
    .Output("solution: T")
    .Output("slopes: T")
    .SetShapeFn(InpaintShapes<true, false>);

FLOWINPAINT_TV_OP("FlowinpaintTvInpaintGrad")
    .Input("solution_gradient: T")
    .Output("data_gradient: T")
    .Output("confidence_gradient: T")
    .Output("weights_gradient: T")
    .Output("initial_gradient: T")
    .SetShapeFn(InpaintShapes<false, true>);

FLOWINPAINT_TGV_OP("FlowinpaintTgvInpaintGrad")
    .Input("solution_gradient: T")
    .Input("slopes_gradient: T")
    .Output("data_gradient: T")
    .Output("confidence_gradient: T")
    .Output("weights_gradient: T")
    .Output("initial_gradient: T")
    .Output("initial_slopes_gradient: T")
    .Output("beta_gradient: T")
    .Output("gate_gradient: T")
    .SetShapeFn(InpaintShapes<true, true>);

template <typename T>
class InpaintOpBase : public DeviceOp<T> {
 public:
  explicit InpaintOpBase(OpKernelConstruction* context) : DeviceOp<T>(context) {
    OP_REQUIRES_OK(context, signature_.Read(context, context->HasAttr("has_initial_slopes")));
  }

 protected:
  absl::Status ReadProblem(OpKernelContext* context, Sizes* sizes,
                           InpaintProblem<T>* problem) const {
    TF_RETURN_IF_ERROR(signature_.CheckShapes(context, sizes));
    const auto optional = [&](int input) {
      return input < 0 ? nullptr : InputData<T>(context, input);
    };
    *problem = {ToShape(*sizes),
                signature_.iterations,
                *InputData<T>(context, Signature::kDelta),
                InputData<T>(context, Signature::kData),
                InputData<T>(context, Signature::kConfidence),
                InputData<T>(context, Signature::kWeights),
                optional(signature_.beta),
                signature_.is_tgv() && context->input(signature_.beta).dims() > 0,
                {optional(signature_.initial), optional(signature_.initial_slopes)},
                optional(signature_.gate)};

    constexpr T kInfinity = std::numeric_limits<T>::infinity();
    const Range<T> finite = Range<T>::Finite();
    // δ is in the host's memory on either device.
    const ValueRule<T> delta = {
        Signature::kDelta, "delta", {kMinDelta, kInfinity, "positive (at least 1e-9)"}};
    TF_RETURN_IF_ERROR(delta.CheckOnCpu(context));
    const Range<T> trusted = Range<T>::Finite("finite where `confidence` is above 0");
    return this->CheckValues(context,
                             {{Signature::kConfidence, "confidence", {0, kInfinity, "at least 0"}},
                              {Signature::kWeights, "weights", {0, 1, "from 0 to 1"}},
                              {signature_.beta, "beta", {0, finite.high, "finite and at least 0"}},
                              {signature_.gate, "gate", {0, 1, "from 0 to 1"}},
                              {signature_.initial, "initial", finite},
                              {signature_.initial_slopes, "initial_slopes", finite},
                              {Signature::kData, "data", trusted, Signature::kConfidence}});
  }

  Signature signature_;
};

template <typename T>
class InpaintOp : public InpaintOpBase<T> {
 public:
  using InpaintOpBase<T>::InpaintOpBase;

 private:
  absl::Status Run(OpKernelContext* context) const override {
    Sizes sizes;
    InpaintProblem<T> problem;
    Unknowns<T> result = {};
    TF_RETURN_IF_ERROR(this->ReadProblem(context, &sizes, &problem));
    TF_RETURN_IF_ERROR(AllocateOutput(context, 0, sizes, &result.solution));
    if (this->signature_.is_tgv()) {
      TF_RETURN_IF_ERROR(AllocateOutput(context, 1, SlopeSizes(sizes), &result.slopes));
    }
    return this->template RunKernels<InpaintCpu, InpaintGpu>(
        context, problem.shape,
        [&](auto kernels, auto& device) { kernels.Forward(device, problem, result); });
  }
};

template <typename T>
class InpaintGradOp : public InpaintOpBase<T> {
 public:
  using InpaintOpBase<T>::InpaintOpBase;

 private:
  absl::Status Run(OpKernelContext* context) const override {
    Sizes sizes;
    InpaintProblem<T> problem;
    TF_RETURN_IF_ERROR(this->ReadProblem(context, &sizes, &problem));
    const int input = this->signature_.upstream;
    TF_RETURN_IF_ERROR(MergePerPixel(context, input, "solution_gradient", {sizes[3]}, &sizes));
    Unknowns<const T> upstream = {InputData<T>(context, input), nullptr};

    InpaintGradients<T> gradients = {};
    TF_RETURN_IF_ERROR(AllocateOutput(context, 0, sizes, &gradients.data));
    TF_RETURN_IF_ERROR(AllocateOutput(context, 1, PerPixel(sizes, {1}), &gradients.confidence));
    TF_RETURN_IF_ERROR(AllocateOutput(context, 2, PerPixel(sizes, {2}), &gradients.weights));
    TF_RETURN_IF_ERROR(AllocateOutput(context, 3, sizes, &gradients.initial.solution));
    if (this->signature_.is_tgv()) {
      TF_RETURN_IF_ERROR(
          MergePerPixel(context, input + 1, "slopes_gradient", {sizes[3], 2}, &sizes));
      upstream.slopes = InputData<T>(context, input + 1);
      TF_RETURN_IF_ERROR(AllocateOutput(context, 4, SlopeSizes(sizes), &gradients.initial.slopes));
      TF_RETURN_IF_ERROR(AllocateOutput(context, 5, PerPixel(sizes, {1}), &gradients.beta));
      TF_RETURN_IF_ERROR(AllocateOutput(context, 6, PerPixel(sizes, {1}), &gradients.gate));
    }
    return this->template RunKernels<InpaintCpu, InpaintGpu>(
        context, problem.shape, [&](auto kernels, auto& device) {
          kernels.Backward(device, problem, upstream, gradients);
        });
  }
};

FLOWINPAINT_REGISTER_KERNELS("FlowinpaintTvInpaint", InpaintOp, .HostMemory("delta"));
FLOWINPAINT_REGISTER_KERNELS("FlowinpaintTgvInpaint", InpaintOp, .HostMemory("delta"));
FLOWINPAINT_REGISTER_KERNELS("FlowinpaintTvInpaintGrad", InpaintGradOp, .HostMemory("delta"));
FLOWINPAINT_REGISTER_KERNELS("FlowinpaintTgvInpaintGrad", InpaintGradOp, .HostMemory("delta"));

}  // namespace
}  // namespace flowinpaint
