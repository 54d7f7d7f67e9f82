#include "tests/cuda/emulator/races.h"

#include <cuda_runtime.h>

#include <unordered_map>

#include "tests/cuda/emulator/device.h"

namespace emulator::races {
namespace {

// A phase is one block's work between two barriers. They count from 1.
int64_t phase, first_phase_of_block;
bool in_kernel;
uintptr_t shared_begin, shared_bytes, stack_tops[kMaxThreads];

// The reads, or the writes, of one address in this launch.
struct Accesses {
  static constexpr unsigned kSeveralThreads = kMaxThreads;
  int64_t first_phase = 0, last_phase = 0;
  unsigned thread = 0;  // in the last phase

  void CheckAgainstCaller(bool is_shared) const {
    if (last_phase == phase && thread != threadIdx.x) Abort("a race between threads of a block");
    if (!is_shared && first_phase > 0 && first_phase < first_phase_of_block) {
      Abort("a race between blocks");
    }
  }

  void AddCaller() {
    if (first_phase == 0) first_phase = phase;
    thread = last_phase == phase && thread != threadIdx.x ? kSeveralThreads : threadIdx.x;
    last_phase = phase;
  }
};

struct History {
  Accesses reads, writes;
};
std::unordered_map<uintptr_t, History> histories;

void Access(const void* pointer, size_t bytes, bool is_write) {
  const auto begin = reinterpret_cast<uintptr_t>(pointer);
  const auto stack_bottom = reinterpret_cast<uintptr_t>(__builtin_frame_address(0));
  if (!in_kernel || (begin >= stack_bottom && begin < stack_tops[threadIdx.x])) return;
  const bool is_shared = begin - shared_begin < shared_bytes;
  // The kernels reach anything narrower than 4 bytes one item at a time.
  for (uintptr_t address = begin; address < begin + bytes; address += 4) {
    History& history = histories[address];
    history.writes.CheckAgainstCaller(is_shared);
    if (is_write) history.reads.CheckAgainstCaller(is_shared);
    (is_write ? history.writes : history.reads).AddCaller();
  }
}

}  // namespace

void StartKernel(const void* shared_memory, size_t bytes) {
  shared_begin = reinterpret_cast<uintptr_t>(shared_memory);
  shared_bytes = bytes;
  in_kernel = true;
}

void StartBlock() { first_phase_of_block = phase + 1; }

void PassBarrier() { ++phase; }

void EndKernel() {
  in_kernel = false;
  histories.clear();
}

void SetStackTop(const void* address) {
  stack_tops[threadIdx.x] = reinterpret_cast<uintptr_t>(address);
}

#define EMULATOR_HOOKS(bytes)                                               \
  void __tsan_read##bytes(void* address) { Access(address, bytes, false); } \
  void __tsan_write##bytes(void* address) { Access(address, bytes, true); }

extern "C" {
EMULATOR_HOOKS(1)
EMULATOR_HOOKS(2)
EMULATOR_HOOKS(4)
EMULATOR_HOOKS(8)
EMULATOR_HOOKS(16)
void __tsan_read_range(void* address, size_t bytes) { Access(address, bytes, false); }
void __tsan_write_range(void* address, size_t bytes) { Access(address, bytes, true); }
void __tsan_init() {}
void __tsan_func_entry(void*) {}
void __tsan_func_exit() {}
}

}  // namespace emulator::races
