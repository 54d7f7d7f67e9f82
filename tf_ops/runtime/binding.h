// What the ops' TensorFlow bindings share: shape checks, outputs and scratch memory.
#ifndef TF_OPS_RUNTIME_BINDING_H_
#define TF_OPS_RUNTIME_BINDING_H_

#include <algorithm>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "tensorflow/core/framework/op.h"
#include "tensorflow/core/framework/op_kernel.h"
#include "tensorflow/core/framework/shape_inference.h"
#include "tf_ops/runtime/geometry.h"
#include "tf_ops/runtime/huge_pages.h"

namespace flowinpaint {

using tensorflow::OpKernelConstruction;
using tensorflow::OpKernelContext;
using tensorflow::Tensor;
using tensorflow::shape_inference::InferenceContext;
using tensorflow::shape_inference::ShapeHandle;

template <typename... Parts>
absl::Status Invalid(const Parts&... parts) {
  return absl::InvalidArgumentError(absl::StrCat(parts...));
}

// A shape as an op expects it, where -1 is any size.
using Sizes = std::vector<int64_t>;

// An input's shape, whether from a tensor or from the graph, so that one check serves both.
struct KnownShape {
  bool has_rank;
  Sizes sizes;

  explicit KnownShape(const Tensor& tensor) : has_rank(true) {
    for (int axis = 0; axis < tensor.dims(); ++axis) sizes.push_back(tensor.dim_size(axis));
  }
  KnownShape(InferenceContext* context, int input) {
    const ShapeHandle shape = context->input(input);
    has_rank = context->RankKnown(shape);
    for (int axis = 0; has_rank && axis < context->Rank(shape); ++axis) {
      sizes.push_back(context->Value(context->Dim(shape, axis)));
    }
  }
};

inline KnownShape InputShape(OpKernelContext* context, int input) {
  return KnownShape(context->input(input));
}
inline KnownShape InputShape(InferenceContext* context, int input) { return {context, input}; }

inline std::string Describe(const Sizes& sizes) {
  const auto format = [](std::string* text, int64_t size) {
    absl::StrAppend(text, size < 0 ? "?" : absl::StrCat(size));
  };
  return absl::StrCat("[", absl::StrJoin(sizes, ", ", format), "]");
}

// Checks an input against `expected`, and fills in the sizes that only the input knew.
inline absl::Status MergeShape(const KnownShape& shape, const char* name, const char* layout,
                               Sizes* expected) {
  if (!shape.has_rank) return absl::OkStatus();
  Sizes merged = *expected;
  bool fits = shape.sizes.size() == merged.size();
  for (size_t axis = 0; fits && axis < merged.size(); ++axis) {
    if (merged[axis] < 0) merged[axis] = shape.sizes[axis];
    fits = shape.sizes[axis] < 0 || shape.sizes[axis] == merged[axis];
  }
  if (!fits) {
    return Invalid("Expected `", name, "` of shape ", layout, " = ", Describe(*expected),
                   ", received ", Describe(shape.sizes));
  }
  *expected = merged;
  return absl::OkStatus();
}

// A shape with the batch, height and width of `frames`, and then `rest`.
inline Sizes PerPixel(const Sizes& frames, const Sizes& rest) {
  Sizes sizes(frames.begin(), frames.begin() + 3);
  sizes.insert(sizes.end(), rest.begin(), rest.end());
  return sizes;
}

// MergeShape() for an input of shape PerPixel(*frames, rest).
template <typename Context>
absl::Status MergePerPixel(Context* context, int input, const char* name, const Sizes& rest,
                           Sizes* frames) {
  Sizes sizes = PerPixel(*frames, rest);
  const std::string layout = absl::StrCat("[batch, height, width, ", Describe(rest).substr(1));
  TF_RETURN_IF_ERROR(MergeShape(InputShape(context, input), name, layout.c_str(), &sizes));
  std::copy_n(sizes.begin(), 3, frames->begin());
  return absl::OkStatus();
}

inline constexpr char kFrameLayout[] = "[batch, height, width, channels]";

// The shape of the features in inputs 0 and 1.
template <typename Context>
absl::Status FeatureSizes(Context* context, Sizes* sizes) {
  *sizes = {-1, -1, -1, -1};
  TF_RETURN_IF_ERROR(MergeShape(InputShape(context, 0), "first", kFrameLayout, sizes));
  TF_RETURN_IF_ERROR(MergeShape(InputShape(context, 1), "second", kFrameLayout, sizes));
  if ((*sizes)[3] == 0) return Invalid("Expected `first` with at least 1 channel, received 0");
  return absl::OkStatus();
}

inline Shape ToShape(const Sizes& sizes) { return {sizes[0], sizes[1], sizes[2], sizes[3]}; }

inline void SetOutputShape(InferenceContext* context, int output, const Sizes& sizes) {
  std::vector<tensorflow::shape_inference::DimensionHandle> dims;
  for (const int64_t size : sizes) dims.push_back(context->MakeDim(size));
  context->set_output(output, context->MakeShape(dims));
}

// For a gradient op whose outputs are shaped like its first inputs.
inline absl::Status OutputsLikeInputs(InferenceContext* context) {
  for (int i = 0; i < context->num_outputs(); ++i) context->set_output(i, context->input(i));
  return absl::OkStatus();
}

template <typename T>
const T* InputData(OpKernelContext* context, int input) {
  return context->input(input).flat<T>().data();
}

// A GPU's memory is not the system's to page.
inline void PrepareToWrite(OpKernelContext* context, const Tensor& tensor) {
  if (context->device()->tensorflow_accelerator_device_info() == nullptr) {
    AskForHugePages(tensor.data(), tensor.TotalBytes());
  }
}

template <typename T>
absl::Status AllocateOutput(OpKernelContext* context, int output, const Sizes& sizes, T** data) {
  tensorflow::TensorShape shape;
  TF_RETURN_IF_ERROR(tensorflow::TensorShape::BuildTensorShape(sizes, &shape));
  Tensor* tensor;
  TF_RETURN_IF_ERROR(context->allocate_output(output, shape, &tensor));
  PrepareToWrite(context, *tensor);
  *data = tensor->flat<T>().data();
  return absl::OkStatus();
}

template <typename T>
absl::Status AllocateFeatureGradients(OpKernelContext* context, const Sizes& sizes,
                                      FeatureGradients<T>* gradients) {
  TF_RETURN_IF_ERROR(AllocateOutput(context, 0, sizes, &gradients->first));
  return AllocateOutput(context, 1, sizes, &gradients->second);
}

// Temporary buffers in the memory of the op's device, which live as long as this does.
class Scratch {
 public:
  explicit Scratch(OpKernelContext* context) : context_(context) {}

  // Null from the first failure on.
  void* AllocateBytes(int64_t count, int64_t item_bytes) {
    tensorflow::TensorShape shape;
    Tensor buffer;
    status_.Update(tensorflow::TensorShape::BuildTensorShape(
        {std::max<int64_t>(count, 1), item_bytes}, &shape));
    if (status_.ok()) status_ = context_->allocate_temp(tensorflow::DT_UINT8, shape, &buffer);
    if (!status_.ok()) return nullptr;
    PrepareToWrite(context_, buffer);
    return buffers_.emplace_back(std::move(buffer)).data();
  }

  const absl::Status& status() const { return status_; }

 private:
  OpKernelContext* const context_;
  std::vector<Tensor> buffers_;
  absl::Status status_;
};

// An op whose work returns a status.
class StatusOp : public tensorflow::OpKernel {
 public:
  using OpKernel::OpKernel;
  void Compute(OpKernelContext* context) final { OP_REQUIRES_OK(context, Run(context)); }

 private:
  virtual absl::Status Run(OpKernelContext* context) const = 0;
};

}  // namespace flowinpaint

#endif  // TF_OPS_RUNTIME_BINDING_H_
