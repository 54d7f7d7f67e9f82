#include "tf_ops/correlation/correlation_gpu.h"
#include "tf_ops/runtime/device_op.h"

namespace flowinpaint {
namespace {

template <typename Context>
absl::Status ReadRadius(Context* context, int64_t* radius) {
  TF_RETURN_IF_ERROR(context->GetAttr("radius", radius));
  if (*radius >= 1 && *radius <= kMaxCorrelationRadius) return absl::OkStatus();
  return Invalid("Expected `radius` from 1 to ", kMaxCorrelationRadius, ", received ", *radius);
}

// Each direction has three outputs.
absl::Status CorrelationShapes(InferenceContext* context) {
  int64_t radius;
  Sizes sizes;
  TF_RETURN_IF_ERROR(ReadRadius(context, &radius));
  TF_RETURN_IF_ERROR(FeatureSizes(context, &sizes));
  for (int output = 0; output < context->num_outputs(); ++output) {
    SetOutputShape(context, output, PerPixel(sizes, {output % 3 == 2 ? 2 : 2 * radius}));
  }
  return absl::OkStatus();
}

#define FLOWINPAINT_CORRELATION_OP(name)              \
  REGISTER_OP(name)                                   \
      .Input("first: T")                              \
      .Input("second: T")                             \
      .Attr("radius: int")                            \
      .Attr("precision: {'exact', 'int8'} = 'exact'") \
      .Attr("T: {float, double}")                     \
      .SetShapeFn(CorrelationShapes)                  \
      .Output("cost_x: T")                            \
      .Output("cost_y: T")                            \
      .Output("best: int32")

FLOWINPAINT_CORRELATION_OP("FlowinpaintMinProjectedCorrelation");

FLOWINPAINT_CORRELATION_OP("FlowinpaintBidirectionalCorrelation")
    .Output("backward_cost_x: T")
    .Output("backward_cost_y: T")
    .Output("backward_best: int32");

REGISTER_OP("FlowinpaintMinProjectedCorrelationGrad")
    .Input("first: T")
    .Input("second: T")
    .Input("cost_x_gradient: T")
    .Input("cost_y_gradient: T")
    .Output("first_gradient: T")
    .Output("second_gradient: T")
    .Attr("radius: int")
    .Attr("T: {float, double}")
    .SetShapeFn(OutputsLikeInputs);

template <typename T>
class CorrelationOp : public DeviceOp<T> {
 public:
  explicit CorrelationOp(OpKernelConstruction* context) : DeviceOp<T>(context) {
    OP_REQUIRES_OK(context, ReadRadius(context, &radius_));
    OP_REQUIRES_OK(context, context->GetAttr("precision", &precision_));
  }

 private:
  absl::Status Run(OpKernelContext* context) const override {
    Sizes sizes;
    CorrelationProblem<T> problem = {{}, radius_, precision_ == "int8"};
    TF_RETURN_IF_ERROR(FeatureSizes(context, &sizes));
    TF_RETURN_IF_ERROR(this->ReadFeatures(context, sizes, &problem.features));
    if (problem.int8 && sizes[3] > kMaxInt8Channels) {
      return Invalid("Expected at most ", kMaxInt8Channels, " channels for int8, received ",
                     sizes[3]);
    }

    const int directions = context->num_outputs() / 3;
    const Sizes cost_sizes = PerPixel(sizes, {2 * radius_});
    Correlation<T> results[2] = {};
    for (int i = 0; i < directions; ++i) {
      TF_RETURN_IF_ERROR(AllocateOutput(context, 3 * i, cost_sizes, &results[i].costs.cost_x));
      TF_RETURN_IF_ERROR(AllocateOutput(context, 3 * i + 1, cost_sizes, &results[i].costs.cost_y));
      TF_RETURN_IF_ERROR(
          AllocateOutput(context, 3 * i + 2, PerPixel(sizes, {2}), &results[i].best));
    }
    return this->template RunKernels<CorrelationCpu, CorrelationGpu>(
        context, ToShape(sizes), [&](auto kernels, auto& device) {
          kernels.Forward(device, problem, results[0], directions == 2 ? &results[1] : nullptr);
        });
  }

  int64_t radius_;
  std::string precision_;
};

template <typename T>
class CorrelationGradOp : public DeviceOp<T> {
 public:
  explicit CorrelationGradOp(OpKernelConstruction* context) : DeviceOp<T>(context) {
    OP_REQUIRES_OK(context, ReadRadius(context, &radius_));
  }

 private:
  absl::Status Run(OpKernelContext* context) const override {
    Sizes sizes;
    CorrelationProblem<T> problem = {{}, radius_, false};
    FeatureGradients<T> gradients;
    TF_RETURN_IF_ERROR(FeatureSizes(context, &sizes));
    TF_RETURN_IF_ERROR(MergePerPixel(context, 2, "cost_x_gradient", {2 * radius_}, &sizes));
    TF_RETURN_IF_ERROR(MergePerPixel(context, 3, "cost_y_gradient", {2 * radius_}, &sizes));
    TF_RETURN_IF_ERROR(this->ReadFeatures(context, sizes, &problem.features));
    TF_RETURN_IF_ERROR(AllocateFeatureGradients(context, sizes, &gradients));
    const Projections<const T> upstream = {InputData<T>(context, 2), InputData<T>(context, 3)};
    return this->template RunKernels<CorrelationCpu, CorrelationGpu>(
        context, ToShape(sizes), [&](auto kernels, auto& device) {
          kernels.Backward(device, problem, upstream, gradients);
        });
  }

  int64_t radius_;
};

FLOWINPAINT_REGISTER_KERNELS("FlowinpaintMinProjectedCorrelation", CorrelationOp);
FLOWINPAINT_REGISTER_KERNELS("FlowinpaintBidirectionalCorrelation", CorrelationOp);
FLOWINPAINT_REGISTER_KERNELS("FlowinpaintMinProjectedCorrelationGrad", CorrelationGradOp);

}  // namespace
}  // namespace flowinpaint
