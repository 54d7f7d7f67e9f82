// Runs CPU kernels on TensorFlow's thread pool and allocator.
#ifndef TF_OPS_RUNTIME_TENSORFLOW_HOST_H_
#define TF_OPS_RUNTIME_TENSORFLOW_HOST_H_

#include <algorithm>
#include <atomic>
#include <memory>

#include "absl/synchronization/blocking_counter.h"
#include "tensorflow/core/platform/denormal.h"
#include "tensorflow/core/platform/threadpool.h"
#include "tensorflow/core/util/work_sharder.h"
#include "tf_ops/runtime/binding.h"
#include "tf_ops/runtime/host.h"
#include "tf_ops/runtime/instruction_set.h"

namespace flowinpaint {

class TensorFlowHost final : public Host {
 public:
  explicit TensorFlowHost(OpKernelContext* context)
      : scratch_(context),
        threads_(*context->device()->tensorflow_cpu_worker_threads()),
        workers_(std::max(
            1, std::min(threads_.num_threads, tensorflow::GetPerThreadMaxParallelism()))) {}

  int Workers() const override { return workers_; }

  // The caller works too, and waits for tasks and not for threads. So a busy pool cannot stall it.
  void Run(int64_t count, Task task, const void* closure) override {
    struct Progress {
      explicit Progress(int tasks) : unfinished(tasks) {}
      std::atomic<int64_t> next{0};
      absl::BlockingCounter unfinished;
    };
    // Many small tasks go out in runs, which keeps neighbouring rows on one core.
    const int64_t runs = std::min<int64_t>(count, 32 * workers_);
    const auto progress = std::make_shared<Progress>(runs);
    const auto work = [=](int worker) {
      const tensorflow::port::ScopedFlushDenormal flush_denormals;
      for (int64_t run; (run = progress->next++) < runs;) {
        const Band indices = Band::Nth(run, runs, count);
        for (int64_t index = indices.begin; index < indices.end; ++index)
          task(closure, index, worker);
        progress->unfinished.DecrementCount();
      }
    };
    for (int worker = 1; worker < std::min<int64_t>(workers_, count); ++worker) {
      threads_.workers->Schedule([=] { work(worker); });
    }
    work(0);
    progress->unfinished.Wait();
  }

  void* AllocateBytes(int64_t count, int64_t item_bytes) override {
    static_assert(tensorflow::Allocator::kAllocatorAlignment % kAlignment == 0);
    return scratch_.AllocateBytes(count, item_bytes);
  }

  const absl::Status& status() const { return scratch_.status(); }

 private:
  Scratch scratch_;
  const tensorflow::DeviceBase::CpuWorkerThreads& threads_;
  const int workers_;
};

inline absl::Status CurrentIsa(Isa* isa) {
  if (ChooseIsa(isa)) return absl::OkStatus();
  return Invalid("Expected FLOWINPAINT_ISA to be one of ", absl::StrJoin(kIsaNames, ", "),
                 ", received '", absl::NullSafeStringView(std::getenv("FLOWINPAINT_ISA")), "'");
}

// Calls body(kernels, host) with the Kernels of the current instruction set, unless `shape` is
// empty.
template <template <Isa, typename> class Kernels, typename T, typename Body>
absl::Status RunOnCpu(OpKernelContext* context, const Shape& shape, const Body& body) {
  Isa isa;
  TF_RETURN_IF_ERROR(CurrentIsa(&isa));
  if (shape.Pixels() == 0) return absl::OkStatus();
  // Denormals are slow, and all threads must treat them alike for the bits to agree.
  const tensorflow::port::ScopedFlushDenormal flush_denormals;
  TensorFlowHost host(context);
  WithIsa(isa, [&](auto tag) { body(Kernels<tag(), T>(), host); });
  return host.status();
}

}  // namespace flowinpaint

#endif  // TF_OPS_RUNTIME_TENSORFLOW_HOST_H_
