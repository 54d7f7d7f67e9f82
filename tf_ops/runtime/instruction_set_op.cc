#include "tf_ops/runtime/tensorflow_host.h"

namespace flowinpaint {
namespace {

REGISTER_OP("FlowinpaintInstructionSets")
    .Output("current: string")
    .Output("available: string")
    .Output("int8_and_bfloat16: bool")
    .SetIsStateful()
    .SetShapeFn([](InferenceContext* context) {
      SetOutputShape(context, 0, {});
      SetOutputShape(context, 1, {-1});
      SetOutputShape(context, 2, {});
      return absl::OkStatus();
    });

// No kernel of ours uses it, but TensorFlow's convolutions do.
bool HasBfloat16() {
#ifdef __x86_64__
  return __builtin_cpu_supports("avx512bf16");
#else
  return false;
#endif
}

class InstructionSetsOp : public StatusOp {
 public:
  using StatusOp::StatusOp;

 private:
  absl::Status Run(OpKernelContext* context) const override {
    Isa isa;
    TF_RETURN_IF_ERROR(CurrentIsa(&isa));
    const int count = static_cast<int>(WidestIsa()) + 1;
    tensorflow::tstring *current, *available;
    bool* int8_and_bfloat16;
    TF_RETURN_IF_ERROR(AllocateOutput(context, 0, {}, &current));
    TF_RETURN_IF_ERROR(AllocateOutput(context, 1, {count}, &available));
    TF_RETURN_IF_ERROR(AllocateOutput(context, 2, {}, &int8_and_bfloat16));
    *current = kIsaNames[static_cast<int>(isa)];
    std::copy_n(kIsaNames, count, available);
    *int8_and_bfloat16 = isa == Isa::kAvx512 && HasVnni() && HasBfloat16();
    return absl::OkStatus();
  }
};

REGISTER_KERNEL_BUILDER(Name("FlowinpaintInstructionSets").Device(tensorflow::DEVICE_CPU),
                        InstructionSetsOp);

}  // namespace
}  // namespace flowinpaint
