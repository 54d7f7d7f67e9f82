#include "tf_ops/rewrite/policy.h"
#include "tf_ops/runtime/tensorflow_host.h"

namespace flowinpaint {
namespace {

REGISTER_OP("FlowinpaintInstructionSets")
    .Output("current: string")
    .Output("available: string")
    .Output("abilities: string")
    .SetIsStateful()
    .SetShapeFn([](InferenceContext* context) {
      SetOutputShape(context, 0, {});
      SetOutputShape(context, 1, {-1});
      SetOutputShape(context, 2, {-1});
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

// flowinpaint_tf/ops/cpu.py says what each means.
std::vector<const char*> Abilities(Isa isa) {
  std::vector<const char*> names;
  if (isa == Isa::kAvx2 || HasByteDotProduct(isa)) names.push_back("int8");
  if (HasByteDotProduct(isa)) names.push_back("dot_product");
  if (isa == Isa::kAvx512 && HasBfloat16() && tensorflow::IsMklEnabled() && OneDnnHasAvx512()) {
    names.push_back("bfloat16");
  }
  if (tensorflow::IsMklEnabled()) names.push_back("onednn");
  if (OneDnnIsSlow()) names.push_back("slow_onednn");
  if (RewritesGraphs()) names.push_back("rewrite");
  return names;
}

class InstructionSetsOp : public StatusOp {
 public:
  using StatusOp::StatusOp;

 private:
  absl::Status Run(OpKernelContext* context) const override {
    Isa isa;
    TF_RETURN_IF_ERROR(CurrentIsa(&isa));
    const int count = static_cast<int>(WidestIsa()) + 1;
    const std::vector<const char*> names = Abilities(isa);
    tensorflow::tstring *current, *available, *abilities;
    TF_RETURN_IF_ERROR(AllocateOutput(context, 0, {}, &current));
    TF_RETURN_IF_ERROR(AllocateOutput(context, 1, {count}, &available));
    TF_RETURN_IF_ERROR(
        AllocateOutput(context, 2, {static_cast<int64_t>(names.size())}, &abilities));
    *current = kIsaNames[static_cast<int>(isa)];
    std::copy_n(kIsaNames, count, available);
    std::copy(names.begin(), names.end(), abilities);
    return absl::OkStatus();
  }
};

REGISTER_KERNEL_BUILDER(Name("FlowinpaintInstructionSets").Device(tensorflow::DEVICE_CPU),
                        InstructionSetsOp);

}  // namespace
}  // namespace flowinpaint
