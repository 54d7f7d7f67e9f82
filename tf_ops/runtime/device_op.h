// An op that has kernels for both devices: the checks of its values, the choice of kernels, and
// its registration.
#ifndef TF_OPS_RUNTIME_DEVICE_OP_H_
#define TF_OPS_RUNTIME_DEVICE_OP_H_

#include <algorithm>
#include <limits>
#include <vector>

#include "tf_ops/gpu/value_check.h"
#include "tf_ops/runtime/range_scan.h"
#include "tf_ops/runtime/tensorflow_gpu.h"
#include "tf_ops/runtime/tensorflow_host.h"

namespace flowinpaint {

template <typename T>
struct Range {
  T low, high;
  const char* words;

  static Range Finite(const char* words = "finite") {
    return {std::numeric_limits<T>::lowest(), std::numeric_limits<T>::max(), words};
  }
};

// What an input's values must be.
template <typename T>
struct ValueRule {
  int input;  // -1 if the op was not given it
  const char* name;
  Range<T> range;
  int confidence = -1;  // an input whose zeros excuse their pixels

  ValueCheck<T> Check(OpKernelContext* context) const {
    if (input < 0) return {};
    const Tensor& tensor = context->input(input);
    ValueCheck<T> check = {
        InputData<T>(context, input), tensor.NumElements(), range.low, range.high, nullptr, 1};
    if (confidence >= 0) {
      check.confidence = InputData<T>(context, confidence);
      check.channels = tensor.dim_size(3);
    }
    return check;
  }

  absl::Status Broken(T value) const {
    return Invalid("Expected `", name, "` to be ", range.words, ", received ", value);
  }

  // For an input in the host's memory.
  absl::Status CheckOnCpu(OpKernelContext* context) const {
    const ValueCheck<T> check = Check(context);
    Isa isa;
    TF_RETURN_IF_ERROR(CurrentIsa(&isa));
    constexpr int64_t kChunk = 1 << 17;
    std::vector<char> suspect(CeilDiv(check.count, kChunk));
    const auto end_of = [&](int64_t chunk) { return std::min((chunk + 1) * kChunk, check.count); };
    const auto scan = [&](int64_t chunk, int) {
      WithIsa(isa, [&](auto tag) {
        suspect[chunk] = !RangeScanCpu<tag(), T>::AllWithin(
            check.values + chunk * kChunk, end_of(chunk) - chunk * kChunk, check.low, check.high);
      });
    };
    if (suspect.size() == 1) scan(0, 0);
    if (suspect.size() > 1) TensorFlowHost(context).ParallelFor(suspect.size(), scan);
    for (size_t chunk = 0; chunk < suspect.size(); ++chunk) {
      for (int64_t i = chunk * kChunk; suspect[chunk] && i < end_of(chunk); ++i) {
        if (!check.Passes(i)) return Broken(check.values[i]);
      }
    }
    return absl::OkStatus();
  }
};

template <typename T>
class DeviceOp : public StatusOp {
 public:
  explicit DeviceOp(OpKernelConstruction* context)
      : StatusOp(context),
        on_gpu_(context->device_type().type_string() == tensorflow::DEVICE_GPU) {}

 protected:
  bool on_gpu() const { return on_gpu_; }

  // Reports the first bad value of the first broken rule. A GPU is waited for once.
  absl::Status CheckValues(OpKernelContext* context, const std::vector<ValueRule<T>>& rules) const {
    if (!on_gpu_) {
      for (const ValueRule<T>& rule : rules) TF_RETURN_IF_ERROR(rule.CheckOnCpu(context));
      return absl::OkStatus();
    }
    std::vector<ValueCheck<T>> checks;
    for (const ValueRule<T>& rule : rules) checks.push_back(rule.Check(context));
    TensorFlowGpu gpu(context);
    const Fault<T> fault = ValueCheckGpu<T>::FindFault(gpu, checks.data(), checks.size());
    TF_RETURN_IF_ERROR(gpu.status());
    return fault.check < 0 ? absl::OkStatus() : rules[fault.check].Broken(fault.value);
  }

  // Reads inputs 0 and 1, whose shape FeatureSizes() gave. `rules` are for the other inputs.
  absl::Status ReadFeatures(OpKernelContext* context, const Sizes& sizes, FeaturePair<T>* pair,
                            std::vector<ValueRule<T>> rules = {}) const {
    *pair = {ToShape(sizes), InputData<T>(context, 0), InputData<T>(context, 1)};
    rules.push_back({0, "first", Range<T>::Finite()});
    rules.push_back({1, "second", Range<T>::Finite()});
    return CheckValues(context, rules);
  }

  // Calls body(kernels, device) with this op's device and its kernels, unless `shape` is empty.
  template <template <Isa, typename> class CpuKernels, template <typename> class GpuKernels,
            typename Body>
  absl::Status RunKernels(OpKernelContext* context, const Shape& shape, const Body& body) const {
    if (!on_gpu_) return RunOnCpu<CpuKernels, T>(context, shape, body);
    TensorFlowGpu gpu(context);
    if (shape.Pixels() > 0) body(GpuKernels<T>(), gpu);
    return gpu.status();
  }

 private:
  const bool on_gpu_;
};

#define FLOWINPAINT_REGISTER_BOTH_TYPES(name, Op, placement)                           \
  REGISTER_KERNEL_BUILDER(Name(name).placement.TypeConstraint<float>("T"), Op<float>); \
  REGISTER_KERNEL_BUILDER(Name(name).placement.TypeConstraint<double>("T"), Op<double>)

// What follows `Op` goes on the GPU kernels' definition, as in `.HostMemory("delta")`.
#define FLOWINPAINT_REGISTER_KERNELS(name, Op, ...)                                        \
  [[maybe_unused]] const bool FLOWINPAINT_UNIQUE_NAME(__LINE__) = [] {                     \
    FLOWINPAINT_REGISTER_BOTH_TYPES(name, Op, Device(tensorflow::DEVICE_CPU));             \
    if (!HasGpuKernels()) return false;                                                    \
    FLOWINPAINT_REGISTER_BOTH_TYPES(name, Op, Device(tensorflow::DEVICE_GPU) __VA_ARGS__); \
    return true;                                                                           \
  }()
#define FLOWINPAINT_UNIQUE_NAME(line) FLOWINPAINT_JOIN(registered_on_gpu_, line)
#define FLOWINPAINT_JOIN(left, right) left##right

}  // namespace flowinpaint

#endif  // TF_OPS_RUNTIME_DEVICE_OP_H_
