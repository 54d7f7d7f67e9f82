// Makes tests/native/driver.cc run the GPU kernels in the emulator, by defining the CPU's entry
// points that it calls. For each call it prints "LAUNCHES BLOCKS" to stderr. From the environment:
//   EMULATOR_DETERMINISTIC       1 asks for the same bits on every run
//   EMULATOR_SIDE_BY_SIDE_BYTES  the solver's allowance
//   EMULATOR_FAULTS              1 first makes each allocation and CUDA call fail in turn
#include <sanitizer/asan_interface.h>

#include <cstdio>
#include <cstdlib>
#include <map>
#include <new>

#include "tests/cuda/emulator/device.h"
#include "tf_ops/correlation/correlation_gpu.h"
#include "tf_ops/inpaint/inpaint_gpu.h"
#include "tf_ops/local_correlation/local_correlation_gpu.h"
#include "tf_ops/quad_fit/quad_fit_gpu.h"
#include "tf_ops/resampling/resampling_gpu.h"

#pragma weak __asan_poison_memory_region
#pragma weak __asan_unpoison_memory_region

// The driver's arrays, and only those, come from the aligned `new`. They are the GPU's memory.
static std::map<void*, size_t> gpu_memory;

void* operator new(size_t bytes, std::align_val_t alignment) {
  void* buffer;
  if (posix_memalign(&buffer, static_cast<size_t>(alignment), bytes) != 0) throw std::bad_alloc();
  gpu_memory[buffer] = bytes;
  return buffer;
}

void operator delete(void* buffer, std::align_val_t) noexcept {
  gpu_memory.erase(buffer);
  std::free(buffer);
}

namespace flowinpaint {
namespace {

using emulator::Abort;
using emulator::device;

// While it is hidden, AddressSanitizer stops launch code that reads a GPU's pointer.
void ExposeMemory(bool exposed) {
  const auto mark = exposed ? __asan_unpoison_memory_region : __asan_poison_memory_region;
  if (!mark) return;
  for (const auto& [buffer, bytes] : gpu_memory) mark(buffer, bytes);
}

int64_t Setting(const char* name) { return std::getenv(name) ? std::atoll(std::getenv(name)) : 0; }

class EmulatedGpu final : public Gpu {
 public:
  EmulatedGpu(Host& host, int64_t failing_call) : host_(host) {
    device = {};
    device.stream = this;
    device.failing_call = failing_call;
    device.expose_memory = ExposeMemory;
    ExposeMemory(false);
  }
  ~EmulatedGpu() { ExposeMemory(true); }

  void* Stream() const override { return device.stream; }
  bool Deterministic() const override { return Setting("EMULATOR_DETERMINISTIC"); }
  int64_t SideBySideBytes() const override { return Setting("EMULATOR_SIDE_BY_SIDE_BYTES"); }
  void Fail(const char*, const char*) override { ok_ = false; }
  bool ok() const override { return ok_; }

  void* AllocateBytes(int64_t count, int64_t item_bytes) override {
    ok_ = ok_ && device.calls++ != device.failing_call;
    void* buffer = ok_ ? host_.AllocateBytes(count, item_bytes) : nullptr;
    ExposeMemory(false);
    return buffer;
  }

 private:
  Host& host_;
  bool ok_ = true;
};

template <typename Entry, typename... Arguments>
void Emulate(Host& host, Entry entry, const Arguments&... arguments) {
  for (int64_t failing = Setting("EMULATOR_FAULTS") ? 0 : INT64_MAX;; ++failing) {
    EmulatedGpu gpu(host, failing);
    entry(gpu, arguments...);
    if (device.waits > 0) Abort("the launch code waited for the GPU");
    if (device.calls <= failing) {
      if (!gpu.ok()) Abort("a launch was refused");
      break;
    }
    if (gpu.ok()) Abort("a failure was not reported");
    if (device.calls > failing + 1) Abort("work went on after a failure");
  }
  std::fprintf(stderr, "%ld %ld\n", device.launches, device.blocks);
}

}  // namespace

template <Isa kIsa, typename T>
void CorrelationCpu<kIsa, T>::Forward(Host& host, const CorrelationProblem<T>& problem,
                                      const Correlation<T>& forward,
                                      const Correlation<T>* backward) {
  Emulate(host, CorrelationGpu<T>::Forward, problem, forward, backward);
}

template <Isa kIsa, typename T>
void CorrelationCpu<kIsa, T>::Backward(Host& host, const CorrelationProblem<T>& problem,
                                       const Projections<const T>& upstream,
                                       const FeatureGradients<T>& gradients) {
  Emulate(host, CorrelationGpu<T>::Backward, problem, upstream, gradients);
}

template <Isa kIsa, typename T>
void QuadFitCpu<kIsa, T>::Forward(Host& host, const QuadFitProblem<T>& problem,
                                  const QuadFitResult<T>& result) {
  Emulate(host, QuadFitGpu<T>::Forward, problem, result);
}

template <Isa kIsa, typename T>
void QuadFitCpu<kIsa, T>::Backward(Host& host, const QuadFitProblem<T>& problem,
                                   const QuadFitResult<const T>& upstream,
                                   const FeatureGradients<T>& gradients) {
  Emulate(host, QuadFitGpu<T>::Backward, problem, upstream, gradients);
}

template <Isa kIsa, typename T>
void LocalCorrelationCpu<kIsa, T>::Forward(Host& host, const LocalCorrelationProblem<T>& problem,
                                           T* scores) {
  Emulate(host, LocalCorrelationGpu<T>::Forward, problem, scores);
}

template <Isa kIsa, typename T>
void LocalCorrelationCpu<kIsa, T>::Backward(Host& host, const LocalCorrelationProblem<T>& problem,
                                            const T* upstream, const FeatureGradients<T>& gradients,
                                            T* flow_gradient) {
  Emulate(host, LocalCorrelationGpu<T>::Backward, problem, upstream, gradients, flow_gradient);
}

template <Isa kIsa, typename T>
void InpaintCpu<kIsa, T>::Forward(Host& host, const InpaintProblem<T>& problem,
                                  const Unknowns<T>& result) {
  Emulate(host, InpaintGpu<T>::Forward, problem, result);
}

template <Isa kIsa, typename T>
void InpaintCpu<kIsa, T>::Backward(Host& host, const InpaintProblem<T>& problem,
                                   const Unknowns<const T>& upstream,
                                   const InpaintGradients<T>& gradients) {
  Emulate(host, InpaintGpu<T>::Backward, problem, upstream, gradients);
}

#define FLOWINPAINT_EMULATE_RESAMPLING(Op)                                                      \
  template <Isa kIsa, typename T>                                                               \
  void Op##Cpu<kIsa, T>::Forward(Host& host, const ResamplingProblem<T>& problem, T* result) {  \
    Emulate(host, Op##Gpu<T>::Forward, problem, result);                                        \
  }                                                                                             \
  template <Isa kIsa, typename T>                                                               \
  void Op##Cpu<kIsa, T>::Backward(Host& host, const ResamplingProblem<T>& problem,              \
                                  const T* upstream, const ResamplingGradients<T>& gradients) { \
    Emulate(host, Op##Gpu<T>::Backward, problem, upstream, gradients);                          \
  }

FLOWINPAINT_EMULATE_RESAMPLING(Warp)
FLOWINPAINT_EMULATE_RESAMPLING(ConvexUpsample)

#define FLOWINPAINT_INSTANTIATE(Kernels)           \
  template struct Kernels<Isa::kBaseline, float>;  \
  template struct Kernels<Isa::kBaseline, double>; \
  template struct Kernels<Isa::kAvx2, float>;      \
  template struct Kernels<Isa::kAvx2, double>;     \
  template struct Kernels<Isa::kAvx512, float>;    \
  template struct Kernels<Isa::kAvx512, double>

FLOWINPAINT_INSTANTIATE(CorrelationCpu);
FLOWINPAINT_INSTANTIATE(QuadFitCpu);
FLOWINPAINT_INSTANTIATE(LocalCorrelationCpu);
FLOWINPAINT_INSTANTIATE(InpaintCpu);
FLOWINPAINT_INSTANTIATE(WarpCpu);
FLOWINPAINT_INSTANTIATE(ConvexUpsampleCpu);

}  // namespace flowinpaint
