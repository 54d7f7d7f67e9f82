#include "tf_ops/resampling/resampling_gpu.h"
#include "tf_ops/runtime/device_op.h"

namespace flowinpaint {
namespace {

// What tells the two ops apart: their kernels, their second input, and the size of their result.
struct Warp {
  template <Isa kIsa, typename T>
  using Cpu = WarpCpu<kIsa, T>;
  template <typename T>
  using Gpu = WarpGpu<T>;
  static constexpr const char* kGuide = "flow";
  static constexpr int64_t kGuideChannels = 2, kScale = 1;
};

struct ConvexUpsample {
  template <Isa kIsa, typename T>
  using Cpu = ConvexUpsampleCpu<kIsa, T>;
  template <typename T>
  using Gpu = ConvexUpsampleGpu<T>;
  static constexpr const char* kGuide = "logits";
  static constexpr int64_t kGuideChannels = kLogits, kScale = 2;
};

template <typename Kind, typename Context>
absl::Status ReadSizes(Context* context, Sizes* sizes, Sizes* result) {
  *sizes = {-1, -1, -1, -1};
  TF_RETURN_IF_ERROR(MergeShape(InputShape(context, 0), "values", kFrameLayout, sizes));
  if ((*sizes)[3] == 0) return Invalid("Expected `values` with at least 1 channel, received 0");
  TF_RETURN_IF_ERROR(MergePerPixel(context, 1, Kind::kGuide, {Kind::kGuideChannels}, sizes));
  *result = *sizes;
  for (const int axis : {1, 2}) {
    if ((*sizes)[axis] > 0) (*result)[axis] *= Kind::kScale;
  }
  return absl::OkStatus();
}

template <typename Kind>
absl::Status ResultShape(InferenceContext* context) {
  Sizes sizes, result;
  TF_RETURN_IF_ERROR(ReadSizes<Kind>(context, &sizes, &result));
  SetOutputShape(context, 0, result);
  return absl::OkStatus();
}

#define FLOWINPAINT_RESAMPLING_OP(name, guide) \
  REGISTER_OP(name).Attr("T: {float, double}").Input("values: T").Input(guide ": T")

#define FLOWINPAINT_RESAMPLING_GRADIENT(name, guide) \
  FLOWINPAINT_RESAMPLING_OP(name, guide)             \
      .Input("result_gradient: T")                   \
      .Output("values_gradient: T")                  \
      .Output(guide "_gradient: T")                  \
      .SetShapeFn(OutputsLikeInputs)

FLOWINPAINT_RESAMPLING_OP("FlowinpaintWarp", "flow")
    .Output("result: T")
    .SetShapeFn(ResultShape<Warp>);
FLOWINPAINT_RESAMPLING_GRADIENT("FlowinpaintWarpGrad", "flow");
FLOWINPAINT_RESAMPLING_OP("FlowinpaintConvexUpsample", "logits")
    .Output("result: T")
    .SetShapeFn(ResultShape<ConvexUpsample>);
FLOWINPAINT_RESAMPLING_GRADIENT("FlowinpaintConvexUpsampleGrad", "logits");

template <typename Kind, bool kGradient, typename T>
class ResamplingOp : public DeviceOp<T> {
 public:
  using DeviceOp<T>::DeviceOp;

 private:
  absl::Status Run(OpKernelContext* context) const override {
    Sizes sizes, result_sizes;
    TF_RETURN_IF_ERROR(ReadSizes<Kind>(context, &sizes, &result_sizes));
    TF_RETURN_IF_ERROR(this->CheckValues(
        context, {{0, "values", Range<T>::Finite()}, {1, Kind::kGuide, Range<T>::Finite()}}));
    const ResamplingProblem<T> problem = {ToShape(sizes), InputData<T>(context, 0),
                                          InputData<T>(context, 1)};
    const auto run = [&](const auto& body) {
      return this->template RunKernels<Kind::template Cpu, Kind::template Gpu>(context,
                                                                               problem.shape, body);
    };
    if (!kGradient) {
      T* result;
      TF_RETURN_IF_ERROR(AllocateOutput(context, 0, result_sizes, &result));
      return run([&](auto kernels, auto& device) { kernels.Forward(device, problem, result); });
    }
    ResamplingGradients<T> gradients;
    TF_RETURN_IF_ERROR(
        MergeShape(InputShape(context, 2), "result_gradient", kFrameLayout, &result_sizes));
    TF_RETURN_IF_ERROR(AllocateOutput(context, 0, sizes, &gradients.values));
    TF_RETURN_IF_ERROR(
        AllocateOutput(context, 1, PerPixel(sizes, {Kind::kGuideChannels}), &gradients.guide));
    if (!this->on_gpu() && !context->output_required(0)) gradients.values = nullptr;
    return run([&](auto kernels, auto& device) {
      kernels.Backward(device, problem, InputData<T>(context, 2), gradients);
    });
  }
};

template <typename T>
using WarpOp = ResamplingOp<Warp, false, T>;
template <typename T>
using WarpGradOp = ResamplingOp<Warp, true, T>;
template <typename T>
using ConvexUpsampleOp = ResamplingOp<ConvexUpsample, false, T>;
template <typename T>
using ConvexUpsampleGradOp = ResamplingOp<ConvexUpsample, true, T>;

FLOWINPAINT_REGISTER_KERNELS("FlowinpaintWarp", WarpOp);
FLOWINPAINT_REGISTER_KERNELS("FlowinpaintWarpGrad", WarpGradOp);
FLOWINPAINT_REGISTER_KERNELS("FlowinpaintConvexUpsample", ConvexUpsampleOp);
FLOWINPAINT_REGISTER_KERNELS("FlowinpaintConvexUpsampleGrad", ConvexUpsampleGradOp);

}  // namespace
}  // namespace flowinpaint
