#include "tf_ops/local_correlation/local_correlation_gpu.h"
#include "tf_ops/runtime/device_op.h"

namespace flowinpaint {
namespace {

template <typename Context>
absl::Status ReadRadius(Context* context, int* radius) {
  TF_RETURN_IF_ERROR(context->GetAttr("radius", radius));
  if (*radius >= 0 && *radius <= kMaxLocalRadius) return absl::OkStatus();
  return Invalid("Expected `radius` from 0 to ", kMaxLocalRadius, ", received ", *radius);
}

template <typename Context>
absl::Status LocalCorrelationSizes(Context* context, Sizes* sizes) {
  TF_RETURN_IF_ERROR(FeatureSizes(context, sizes));
  return MergePerPixel(context, 2, "flow", {2}, sizes);
}

#define FLOWINPAINT_LOCAL_CORRELATION_OP(name) \
  REGISTER_OP(name)                            \
      .Attr("radius: int")                     \
      .Attr("T: {float, double}")              \
      .Input("first: T")                       \
      .Input("second: T")                      \
      .Input("flow: T")

FLOWINPAINT_LOCAL_CORRELATION_OP("FlowinpaintLocalCorrelation")
    .Output("scores: T")
    .SetShapeFn([](InferenceContext* context) {
      Sizes sizes;
      LocalCorrelationProblem<float> problem = {};
      TF_RETURN_IF_ERROR(ReadRadius(context, &problem.radius));
      TF_RETURN_IF_ERROR(LocalCorrelationSizes(context, &sizes));
      SetOutputShape(context, 0, PerPixel(sizes, {problem.Scores()}));
      return absl::OkStatus();
    });

FLOWINPAINT_LOCAL_CORRELATION_OP("FlowinpaintLocalCorrelationGrad")
    .Input("scores_gradient: T")
    .Output("first_gradient: T")
    .Output("second_gradient: T")
    .Output("flow_gradient: T")
    .SetShapeFn(OutputsLikeInputs);

template <typename T>
class LocalCorrelationOpBase : public DeviceOp<T> {
 public:
  explicit LocalCorrelationOpBase(OpKernelConstruction* context) : DeviceOp<T>(context) {
    OP_REQUIRES_OK(context, ReadRadius(context, &radius_));
  }

 protected:
  absl::Status ReadProblem(OpKernelContext* context, Sizes* sizes,
                           LocalCorrelationProblem<T>* problem) const {
    TF_RETURN_IF_ERROR(LocalCorrelationSizes(context, sizes));
    *problem = {{}, InputData<T>(context, 2), radius_};
    return this->ReadFeatures(context, *sizes, &problem->features,
                              {{2, "flow", Range<T>::Finite()}});
  }

 private:
  int radius_;
};

template <typename T>
class LocalCorrelationOp : public LocalCorrelationOpBase<T> {
 public:
  using LocalCorrelationOpBase<T>::LocalCorrelationOpBase;

 private:
  absl::Status Run(OpKernelContext* context) const override {
    Sizes sizes;
    LocalCorrelationProblem<T> problem;
    T* scores;
    TF_RETURN_IF_ERROR(this->ReadProblem(context, &sizes, &problem));
    TF_RETURN_IF_ERROR(AllocateOutput(context, 0, PerPixel(sizes, {problem.Scores()}), &scores));
    return this->template RunKernels<LocalCorrelationCpu, LocalCorrelationGpu>(
        context, ToShape(sizes),
        [&](auto kernels, auto& device) { kernels.Forward(device, problem, scores); });
  }
};

template <typename T>
class LocalCorrelationGradOp : public LocalCorrelationOpBase<T> {
 public:
  using LocalCorrelationOpBase<T>::LocalCorrelationOpBase;

 private:
  absl::Status Run(OpKernelContext* context) const override {
    Sizes sizes;
    LocalCorrelationProblem<T> problem;
    FeatureGradients<T> gradients;
    T* flow_gradient;
    TF_RETURN_IF_ERROR(this->ReadProblem(context, &sizes, &problem));
    TF_RETURN_IF_ERROR(MergePerPixel(context, 3, "scores_gradient", {problem.Scores()}, &sizes));
    TF_RETURN_IF_ERROR(AllocateFeatureGradients(context, sizes, &gradients));
    TF_RETURN_IF_ERROR(AllocateOutput(context, 2, PerPixel(sizes, {2}), &flow_gradient));
    // It is a third of the work, and a model that stops the flow's gradient never reads it.
    if (!this->on_gpu() && !context->output_required(2)) flow_gradient = nullptr;
    return this->template RunKernels<LocalCorrelationCpu, LocalCorrelationGpu>(
        context, ToShape(sizes), [&](auto kernels, auto& device) {
          kernels.Backward(device, problem, InputData<T>(context, 3), gradients, flow_gradient);
        });
  }
};

FLOWINPAINT_REGISTER_KERNELS("FlowinpaintLocalCorrelation", LocalCorrelationOp);
FLOWINPAINT_REGISTER_KERNELS("FlowinpaintLocalCorrelationGrad", LocalCorrelationGradOp);

}  // namespace
}  // namespace flowinpaint
