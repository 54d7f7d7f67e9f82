// Runs CUDA kernels on TensorFlow's stream and allocator. It needs no CUDA header.
#ifndef TF_OPS_RUNTIME_TENSORFLOW_GPU_H_
#define TF_OPS_RUNTIME_TENSORFLOW_GPU_H_

#include "tensorflow/core/util/determinism.h"
#include "tf_ops/gpu/gpu.h"
#include "tf_ops/runtime/binding.h"
#include "xla/stream_executor/stream.h"

namespace flowinpaint {

class TensorFlowGpu final : public Gpu {
 public:
  explicit TensorFlowGpu(OpKernelContext* context) : context_(context), scratch_(context) {}

  // Only the tests' emulator runs without a device context.
  void* Stream() const override {
    const tensorflow::DeviceContext* device = context_->op_device_context();
    return device ? device->stream()->platform_specific_handle().stream : nullptr;
  }

  bool Deterministic() const override { return tensorflow::OpDeterminismRequired(); }

  int64_t SideBySideBytes() const override { return 256 << 20; }

  // These buffers are freed before the kernels have run. That is safe, since TensorFlow's
  // allocator hands them only to later work on the same stream.
  void* AllocateBytes(int64_t count, int64_t item_bytes) override {
    void* buffer = ok() ? scratch_.AllocateBytes(count, item_bytes) : nullptr;
    status_.Update(scratch_.status());
    return buffer;
  }

  void Fail(const char* action, const char* reason) override {
    status_.Update(absl::InternalError(absl::StrCat("CUDA failed while ", action, ": ", reason)));
  }

  bool ok() const override { return status_.ok(); }
  const absl::Status& status() const { return status_; }

 private:
  OpKernelContext* const context_;
  Scratch scratch_;
  absl::Status status_;
};

}  // namespace flowinpaint

#endif  // TF_OPS_RUNTIME_TENSORFLOW_GPU_H_
