// What a test can see and set of the emulated GPU. The environment sets the rest:
//   EMULATOR_ORDER         forward, reverse or shuffled: the order of blocks and of threads
//   EMULATOR_SKIP_BARRIER  FILE:LINE of a __syncthreads() to leave out
#ifndef TESTS_CUDA_EMULATOR_DEVICE_H_
#define TESTS_CUDA_EMULATOR_DEVICE_H_

#include <cstdint>

namespace emulator {

constexpr unsigned kMaxThreads = 1024;  // of a block

struct Device {
  void* stream = nullptr;     // the only one that may be used
  int64_t failing_call = -1;  // the value of `calls` at which a call fails
  int64_t calls = 0, launches = 0, blocks = 0, waits = 0;
  // Called before and after the device works on its memory.
  void (*expose_memory)(bool exposed) = [](bool) {};
};
extern Device device;

[[noreturn]] void Abort(const char* reason);

}  // namespace emulator

#endif  // TESTS_CUDA_EMULATOR_DEVICE_H_
