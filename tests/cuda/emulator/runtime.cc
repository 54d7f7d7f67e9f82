// Runs one block at a time, and each of its threads from one barrier to the next before another
// starts. That is as far apart as threads can get, so a missing barrier gives wrong results.
//
// Compile this file without sanitizers: they do not expect a change of stack.
#include <cuda_runtime.h>

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <mutex>
#include <numeric>
#include <random>
#include <string>
#include <utility>
#include <vector>

#include "tests/cuda/emulator/device.h"
#include "tests/cuda/emulator/fiber.h"
#include "tests/cuda/emulator/races.h"

extern "C" {
__attribute__((weak)) void __asan_poison_memory_region(const volatile void*, size_t);
__attribute__((weak)) void __asan_unpoison_memory_region(const volatile void*, size_t);
}

dim3 threadIdx, blockIdx;

constexpr size_t kMaxSharedBytes = 48 << 10;

namespace flowinpaint {
// Twice the size, so that an overrun meets poison.
alignas(16) unsigned char shared_bytes[2 * kMaxSharedBytes];
}  // namespace flowinpaint

namespace emulator {

Device device;

void Abort(const char* reason) {
  std::fprintf(stderr, "emulator: %s\n", reason);
  std::_Exit(1);
}

namespace {

std::string Setting(const char* name) { return std::getenv(name) ? std::getenv(name) : ""; }
const std::string kOrder = Setting("EMULATOR_ORDER");
const std::string kSkippedBarrier = Setting("EMULATOR_SKIP_BARRIER");

struct Thread {
  Fiber fiber;
  bool spawned;
  int barrier_line;  // where it waits, or 0 once it has returned
};

Thread threads[kMaxThreads];
Fiber scheduler;
void (*kernel)(const void*);
const void* kernel_closure;

void Pause(int barrier_line) {
  Thread& thread = threads[threadIdx.x];
  thread.barrier_line = barrier_line;
  thread.fiber.SwitchTo(scheduler);
}

void RunKernelsForEver() {
  races::SetStackTop(__builtin_frame_address(0));
  for (;; Pause(0)) kernel(kernel_closure);
}

std::vector<unsigned> InOrder(unsigned count) {
  static std::minstd_rand random;
  std::vector<unsigned> indices(count);
  std::iota(indices.begin(), indices.end(), 0);
  if (kOrder == "reverse") std::reverse(indices.begin(), indices.end());
  if (kOrder == "shuffled") std::shuffle(indices.begin(), indices.end(), random);
  return indices;
}

void RunBlock(unsigned count) {
  races::StartBlock();
  do {
    races::PassBarrier();
    for (const unsigned index : InOrder(count)) {
      Thread& thread = threads[threadIdx.x = index];
      std::exchange(thread.spawned, true) ? scheduler.SwitchTo(thread.fiber)
                                          : scheduler.Spawn(RunKernelsForEver);
    }
    for (unsigned index = 1; index < count; ++index) {
      if (threads[index].barrier_line != threads[0].barrier_line) {
        Abort("the threads of a block did not all reach the same barrier");
      }
    }
  } while (threads[0].barrier_line != 0);
}

template <typename Work>
cudaError_t OnDevice(cudaStream_t stream, const Work& work) {
  static std::mutex mutex;
  const std::lock_guard<std::mutex> lock(mutex);
  if (stream != device.stream) Abort("work was put on another stream");
  if (device.calls++ == device.failing_call) return cudaErrorLaunchFailure;
  device.expose_memory(true);
  work();
  device.expose_memory(false);
  return cudaSuccess;
}

}  // namespace

void Barrier(const char* file, int line) {
  const size_t colon = kSkippedBarrier.find(':');
  if (colon != std::string::npos && std::atoi(&kSkippedBarrier[colon + 1]) == line &&
      std::strstr(file, kSkippedBarrier.substr(0, colon).c_str())) {
    return;
  }
  Pause(line);
}

cudaError_t Launch(const cudaLaunchConfig_t& config, void (*thread)(const void*),
                   const void* closure) {
  using flowinpaint::shared_bytes;
  const size_t bytes = config.dynamicSmemBytes;
  if (config.gridDim.x < 1 || config.gridDim.x > INT32_MAX || config.blockDim.x < 1 ||
      config.blockDim.x > kMaxThreads || bytes > kMaxSharedBytes) {
    return cudaErrorInvalidConfiguration;
  }
  return OnDevice(config.stream, [&] {
    ++device.launches;
    device.blocks += config.gridDim.x;
    kernel = thread;
    kernel_closure = closure;
    if (__asan_poison_memory_region) {
      __asan_poison_memory_region(shared_bytes, sizeof(shared_bytes));
      __asan_unpoison_memory_region(shared_bytes, bytes);
    }
    races::StartKernel(shared_bytes, bytes);
    for (const unsigned block : InOrder(config.gridDim.x)) {
      blockIdx.x = block;
      std::memset(shared_bytes, 0xFF, bytes);  // NaN, which shows a read before a write
      RunBlock(config.blockDim.x);
    }
    races::EndKernel();
  });
}

}  // namespace emulator

cudaError_t cudaMemsetAsync(void* target, int byte, size_t bytes, cudaStream_t stream) {
  return emulator::OnDevice(stream, [&] { std::memset(target, byte, bytes); });
}

cudaError_t cudaMemcpyAsync(void* target, const void* source, size_t bytes, cudaMemcpyKind,
                            cudaStream_t stream) {
  return emulator::OnDevice(stream, [&] { std::memcpy(target, source, bytes); });
}

cudaError_t cudaStreamSynchronize(cudaStream_t stream) {
  return emulator::OnDevice(stream, [] { ++emulator::device.waits; });
}

const char* cudaGetErrorString(cudaError_t error) {
  return error == cudaErrorLaunchFailure ? "a failure that the test asked for" : "a bad launch";
}
