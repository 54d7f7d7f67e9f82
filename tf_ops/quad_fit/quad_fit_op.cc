#include "tf_ops/quad_fit/quad_fit_gpu.h"
#include "tf_ops/runtime/device_op.h"

namespace flowinpaint {
namespace {

template <typename Context>
absl::Status QuadFitSizes(Context* context, Sizes* sizes) {
  TF_RETURN_IF_ERROR(FeatureSizes(context, sizes));
  const auto half = [](int64_t size) { return size < 0 ? size : (size + 1) / 2; };
  Sizes cells = {(*sizes)[0], half((*sizes)[1]), half((*sizes)[2]), 2};
  return MergeShape(InputShape(context, 2), "coarse_flow",
                    "[batch, ceil(height / 2), ceil(width / 2), 2]", &cells);
}

#define FLOWINPAINT_QUAD_FIT_OP(name)  \
  REGISTER_OP(name)                    \
      .Attr("symmetric: bool = false") \
      .Attr("T: {float, double}")      \
      .Input("first: T")               \
      .Input("second: T")              \
      .Input("coarse_flow: int32")

FLOWINPAINT_QUAD_FIT_OP("FlowinpaintQuadFit")
    .Output("flow: T")
    .Output("cost: T")
    .SetShapeFn([](InferenceContext* context) {
      Sizes sizes;
      TF_RETURN_IF_ERROR(QuadFitSizes(context, &sizes));
      SetOutputShape(context, 0, PerPixel(sizes, {2}));
      SetOutputShape(context, 1, PerPixel(sizes, {1}));
      return absl::OkStatus();
    });

FLOWINPAINT_QUAD_FIT_OP("FlowinpaintQuadFitGrad")
    .Input("flow_gradient: T")
    .Input("cost_gradient: T")
    .Output("first_gradient: T")
    .Output("second_gradient: T")
    .SetShapeFn(OutputsLikeInputs);

template <typename T>
class QuadFitOpBase : public DeviceOp<T> {
 public:
  explicit QuadFitOpBase(OpKernelConstruction* context) : DeviceOp<T>(context) {
    OP_REQUIRES_OK(context, context->GetAttr("symmetric", &symmetric_));
  }

 protected:
  absl::Status ReadProblem(OpKernelContext* context, Sizes* sizes,
                           QuadFitProblem<T>* problem) const {
    TF_RETURN_IF_ERROR(QuadFitSizes(context, sizes));
    *problem = {{}, InputData<int32_t>(context, 2), symmetric_};
    return this->ReadFeatures(context, *sizes, &problem->features);
  }

 private:
  bool symmetric_;
};

template <typename T>
class QuadFitOp : public QuadFitOpBase<T> {
 public:
  using QuadFitOpBase<T>::QuadFitOpBase;

 private:
  absl::Status Run(OpKernelContext* context) const override {
    Sizes sizes;
    QuadFitProblem<T> problem;
    QuadFitResult<T> result;
    TF_RETURN_IF_ERROR(this->ReadProblem(context, &sizes, &problem));
    TF_RETURN_IF_ERROR(AllocateOutput(context, 0, PerPixel(sizes, {2}), &result.flow));
    TF_RETURN_IF_ERROR(AllocateOutput(context, 1, PerPixel(sizes, {1}), &result.cost));
    return this->template RunKernels<QuadFitCpu, QuadFitGpu>(
        context, ToShape(sizes),
        [&](auto kernels, auto& device) { kernels.Forward(device, problem, result); });
  }
};

template <typename T>
class QuadFitGradOp : public QuadFitOpBase<T> {
 public:
  using QuadFitOpBase<T>::QuadFitOpBase;

 private:
  absl::Status Run(OpKernelContext* context) const override {
    Sizes sizes;
    QuadFitProblem<T> problem;
    FeatureGradients<T> gradients;
    TF_RETURN_IF_ERROR(this->ReadProblem(context, &sizes, &problem));
    TF_RETURN_IF_ERROR(MergePerPixel(context, 3, "flow_gradient", {2}, &sizes));
    TF_RETURN_IF_ERROR(MergePerPixel(context, 4, "cost_gradient", {1}, &sizes));
    TF_RETURN_IF_ERROR(AllocateFeatureGradients(context, sizes, &gradients));
    const QuadFitResult<const T> upstream = {InputData<T>(context, 3), InputData<T>(context, 4)};
    return this->template RunKernels<QuadFitCpu, QuadFitGpu>(
        context, ToShape(sizes), [&](auto kernels, auto& device) {
          kernels.Backward(device, problem, upstream, gradients);
        });
  }
};

FLOWINPAINT_REGISTER_KERNELS("FlowinpaintQuadFit", QuadFitOp);
FLOWINPAINT_REGISTER_KERNELS("FlowinpaintQuadFitGrad", QuadFitGradOp);

}  // namespace
}  // namespace flowinpaint
