// The ops that graph_pass_op.cc puts in the place of TensorFlow's. They exist only in graphs that
// are about to run, so no file holds them and they need no gradients.
#include "tf_ops/convolution/convolution.h"
#include "tf_ops/pooling/pooling.h"
#include "tf_ops/runtime/tensorflow_host.h"
#include "tf_ops/softmax/softmax.h"

namespace flowinpaint {
namespace {

// The attributes are those of the stock ops, in NHWC.
#define FLOWINPAINT_STAND_IN(name)                    \
  REGISTER_OP(name)                                   \
      .Attr("strides: list(int) >= 4")                \
      .Attr("dilations: list(int) = [1, 1, 1, 1]")    \
      .Attr("padding: {'SAME', 'VALID'}")             \
      .Output("output: float")                        \
      .SetShapeFn([](InferenceContext* context) {     \
        SetOutputShape(context, 0, {-1, -1, -1, -1}); \
        return absl::OkStatus();                      \
      })

// `margins` is empty, or the paddings and crops around a dilated convolution in TensorFlow's form.
FLOWINPAINT_STAND_IN("_FlowinpaintConv2D")
    .Attr("part_count: int >= 1")
    .Attr("bias_count: int >= 0")
    .Attr("margin_count: int >= 0")
    .Attr("relu: bool")
    .Input("parts: part_count * float")
    .Input("filter: float")
    .Input("bias: bias_count * float")
    .Input("margins: margin_count * int32");

FLOWINPAINT_STAND_IN("_FlowinpaintConv2DBackpropInput")
    .Input("input_sizes: int32")
    .Input("filter: float")
    .Input("upstream: float");

FLOWINPAINT_STAND_IN("_FlowinpaintConv2DBackpropFilter")
    .Input("input: float")
    .Input("filter_sizes: int32")
    .Input("upstream: float");

FLOWINPAINT_STAND_IN("_FlowinpaintAvgPool").Attr("ksize: list(int) >= 4").Input("input: float");

REGISTER_OP("_FlowinpaintSoftmax")
    .Input("logits: float")
    .Output("shares: float")
    .SetShapeFn(OutputsLikeInputs);

Sizes ToSizes(const Shape& shape) {
  return {shape.batch, shape.height, shape.width, shape.channels};
}

bool IsEmpty(const Shape& shape) { return shape.Pixels() * shape.channels == 0; }

// The four sizes that an input lists.
absl::Status ListedSizes(const Tensor& tensor, const char* name, Sizes* sizes) {
  Sizes count = {4};
  TF_RETURN_IF_ERROR(MergeShape(KnownShape(tensor), name, "[axes]", &count));
  sizes->assign(tensor.flat<int32_t>().data(), tensor.flat<int32_t>().data() + 4);
  if (*std::min_element(sizes->begin(), sizes->end()) >= 0) return absl::OkStatus();
  return Invalid("Expected `", name, "` of at least 0, received ", absl::StrJoin(*sizes, ", "));
}

class SlidingOp : public StatusOp {
 public:
  explicit SlidingOp(OpKernelConstruction* context) : StatusOp(context) {
    std::string padding;
    OP_REQUIRES_OK(context, context->GetAttr("strides", &strides_));
    OP_REQUIRES_OK(context, context->GetAttr("dilations", &dilations_));
    OP_REQUIRES_OK(context, context->GetAttr("padding", &padding));
    same_ = padding == "SAME";
  }

 protected:
  // `window` is [height, width, input channels, output channels]. `margins` is null, or what to
  // add to the padding at the top, bottom, left and right.
  template <typename Result>
  absl::Status Slide(const Sizes& input, const Sizes& window, Result* sizes,
                     const int64_t* margins = nullptr) const {
    Sizes output = {input[0], 0, 0, window[3]};
    Sliding axes[2];
    for (int axis : {0, 1}) {
      Sliding& sliding = axes[axis] = {window[axis], strides_[axis + 1], dilations_[axis + 1], 0};
      if (std::min({sliding.size, sliding.stride, sliding.dilation}) < 1) {
        return Invalid("Expected a window, strides and dilations of at least 1");
      }
      const int64_t before = margins ? margins[2 * axis] : 0;
      const int64_t after = margins ? margins[2 * axis + 1] : 0;
      output[axis + 1] = sliding.Pad(before + input[axis + 1] + after, same_);
      sliding.before += before;
      if (output[axis + 1] < 0) {
        return Invalid("Expected an input that holds the window ", Describe(window), ", received ",
                       Describe(input));
      }
    }
    if (window[2] != input[3]) {
      return Invalid("Expected an input of ", window[2], " channels, received ", Describe(input));
    }
    *sizes = {ToShape(input), ToShape(output), axes[0], axes[1]};
    return absl::OkStatus();
  }

  static absl::Status ReadSizes(OpKernelContext* context, int input, const char* name,
                                Sizes* sizes) {
    if (sizes->empty()) *sizes = {-1, -1, -1, -1};
    return MergeShape(InputShape(context, input), name, "four axes", sizes);
  }

 private:
  Sizes strides_, dilations_;
  bool same_;
};

class ConvolutionOp : public SlidingOp {
 public:
  explicit ConvolutionOp(OpKernelConstruction* context) : SlidingOp(context) {
    OP_REQUIRES_OK(context, context->GetAttr("part_count", &part_count_));
    OP_REQUIRES_OK(context, context->GetAttr("bias_count", &bias_count_));
    OP_REQUIRES_OK(context, context->GetAttr("margin_count", &margin_count_));
    OP_REQUIRES_OK(context, context->GetAttr("relu", &relu_));
  }

 private:
  absl::Status Run(OpKernelContext* context) const override {
    Sizes input = {-1, -1, -1, 0}, filter;
    std::vector<InputPart> parts;
    for (int i = 0; i < part_count_; ++i) {
      Sizes part = PerPixel(input, {-1});
      TF_RETURN_IF_ERROR(ReadSizes(context, i, "input", &part));
      input = PerPixel(part, {input[3] + part[3]});
      if (part[3] > 0) parts.push_back({InputData<float>(context, i), part[3]});
    }
    if (parts.empty()) return Invalid("Expected `input` with at least 1 channel, received 0");
    TF_RETURN_IF_ERROR(ReadSizes(context, part_count_, "filter", &filter));
    ConvolutionProblem problem = {{},
                                  parts.data(),
                                  static_cast<int>(parts.size()),
                                  InputData<float>(context, part_count_),
                                  nullptr,
                                  relu_};
    if (bias_count_) {
      // oneDNN's fusions pass on a bias of [1, 1, 1, channels].
      const int64_t count = context->input(part_count_ + 1).NumElements();
      if (count != filter[3]) return Invalid("Expected ", filter[3], " biases, received ", count);
      problem.bias = InputData<float>(context, part_count_ + 1);
    }
    int64_t margins[4] = {};
    for (int i = 0; i < margin_count_; ++i) {
      const int index = part_count_ + 1 + bias_count_ + i;
      Sizes square = {2, 2};
      TF_RETURN_IF_ERROR(MergeShape(InputShape(context, index), "margins", "[axis, end]", &square));
      for (int k = 0; k < 4; ++k) {
        margins[k] += (i == 0 ? 1 : -1) * int64_t{InputData<int32_t>(context, index)[k]};
      }
    }
    TF_RETURN_IF_ERROR(Slide(input, filter, &problem.sizes, margins));
    float* output;
    TF_RETURN_IF_ERROR(AllocateOutput(context, 0, ToSizes(problem.sizes.output), &output));
    if (IsEmpty(problem.sizes.output)) return absl::OkStatus();
    return RunOnCpu<ConvolutionCpu, float>(
        context, problem.sizes.output,
        [&](auto kernels, Host& host) { kernels.Forward(host, problem, output); });
  }

  int part_count_, bias_count_, margin_count_;
  bool relu_;
};

template <bool kOfFilter>
class ConvolutionGradientOp : public SlidingOp {
 public:
  using SlidingOp::SlidingOp;

 private:
  absl::Status Run(OpKernelContext* context) const override {
    Sizes input, filter;
    if (kOfFilter) {
      TF_RETURN_IF_ERROR(ReadSizes(context, 0, "input", &input));
      TF_RETURN_IF_ERROR(ListedSizes(context->input(1), "filter_sizes", &filter));
    } else {
      TF_RETURN_IF_ERROR(ListedSizes(context->input(0), "input_sizes", &input));
      TF_RETURN_IF_ERROR(ReadSizes(context, 1, "filter", &filter));
    }
    ConvolutionSizes sizes;
    TF_RETURN_IF_ERROR(Slide(input, filter, &sizes));
    Sizes output = ToSizes(sizes.output);
    TF_RETURN_IF_ERROR(ReadSizes(context, 2, "upstream", &output));
    float* gradient;
    TF_RETURN_IF_ERROR(AllocateOutput(context, 0, kOfFilter ? filter : input, &gradient));
    if (IsEmpty(sizes.input) || IsEmpty(sizes.output)) {
      std::fill_n(gradient, context->mutable_output(0)->NumElements(), 0.f);
      return absl::OkStatus();
    }
    const float* const other = InputData<float>(context, kOfFilter ? 0 : 1);
    const float* const upstream = InputData<float>(context, 2);
    return RunOnCpu<ConvolutionCpu, float>(context, sizes.output, [&](auto kernels, Host& host) {
      (kOfFilter ? kernels.FilterGradient : kernels.InputGradient)(host, sizes, other, upstream,
                                                                   gradient);
    });
  }
};

class AveragePoolOp : public SlidingOp {
 public:
  explicit AveragePoolOp(OpKernelConstruction* context) : SlidingOp(context) {
    OP_REQUIRES_OK(context, context->GetAttr("ksize", &window_));
  }

 private:
  absl::Status Run(OpKernelContext* context) const override {
    Sizes input;
    PoolingSizes sizes;
    float* output;
    TF_RETURN_IF_ERROR(ReadSizes(context, 0, "input", &input));
    TF_RETURN_IF_ERROR(Slide(input, {window_[1], window_[2], input[3], input[3]}, &sizes));
    TF_RETURN_IF_ERROR(AllocateOutput(context, 0, ToSizes(sizes.output), &output));
    if (IsEmpty(sizes.output)) return absl::OkStatus();
    return RunOnCpu<PoolingCpu, float>(context, sizes.output, [&](auto kernels, Host& host) {
      kernels.Average(host, sizes, InputData<float>(context, 0), output);
    });
  }

  Sizes window_;
};

class SoftmaxOp : public StatusOp {
 public:
  using StatusOp::StatusOp;

 private:
  absl::Status Run(OpKernelContext* context) const override {
    const Sizes sizes = InputShape(context, 0).sizes;
    if (sizes.empty()) return Invalid("Expected `logits` with at least one axis, received none");
    float* shares;
    TF_RETURN_IF_ERROR(AllocateOutput(context, 0, sizes, &shares));
    const int64_t rows = context->input(0).NumElements() / std::max<int64_t>(sizes.back(), 1);
    return RunOnCpu<SoftmaxCpu, float>(
        context, {rows, 1, 1, sizes.back()}, [&](auto kernels, Host& host) {
          kernels.Forward(host, rows, sizes.back(), InputData<float>(context, 0), shares);
        });
  }
};

#define FLOWINPAINT_REGISTER_STAND_IN(name, Op) \
  REGISTER_KERNEL_BUILDER(Name(name).Device(tensorflow::DEVICE_CPU), Op)

FLOWINPAINT_REGISTER_STAND_IN("_FlowinpaintConv2D", ConvolutionOp);
FLOWINPAINT_REGISTER_STAND_IN("_FlowinpaintConv2DBackpropInput", ConvolutionGradientOp<false>);
FLOWINPAINT_REGISTER_STAND_IN("_FlowinpaintConv2DBackpropFilter", ConvolutionGradientOp<true>);
FLOWINPAINT_REGISTER_STAND_IN("_FlowinpaintAvgPool", AveragePoolOp);
FLOWINPAINT_REGISTER_STAND_IN("_FlowinpaintSoftmax", SoftmaxOp);

}  // namespace
}  // namespace flowinpaint
