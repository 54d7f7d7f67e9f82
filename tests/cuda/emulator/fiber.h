// A stack of its own for each thread of a block.
#ifndef TESTS_CUDA_EMULATOR_FIBER_H_
#define TESTS_CUDA_EMULATOR_FIBER_H_

#include <sys/mman.h>
#include <ucontext.h>

#include "tests/cuda/emulator/device.h"

namespace emulator {

// A place where the program stopped. swapcontext() would make a system call at every switch.
class Fiber {
 public:
  // Stops here, and runs `entry` on a new stack. It must never return.
  __attribute__((noinline)) void Spawn(void (*entry)()) {
    // Not a power of two, or the tops of all stacks would fall into one set of the cache.
    constexpr size_t kStackBytes = (256 << 10) + (4 << 10), kStagger = 320;
    static size_t spawned = 0;
    static ucontext_t context;
    getcontext(&context);
    context.uc_stack.ss_sp =
        mmap(nullptr, kStackBytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (context.uc_stack.ss_sp == MAP_FAILED) Abort("no memory for a stack");
    context.uc_stack.ss_size = kStackBytes - spawned++ * kStagger % 4096;
    makecontext(&context, entry, 0);
    if (__builtin_setjmp(registers_) == 0) setcontext(&context);
  }

  // Stops here, and goes on where `next` stopped.
  __attribute__((noinline)) void SwitchTo(Fiber& next) {
    if (__builtin_setjmp(registers_) == 0) next.Resume();
  }

 private:
  __attribute__((noinline)) void Resume() { __builtin_longjmp(registers_, 1); }

  void* registers_[5];
};

}  // namespace emulator

#endif  // TESTS_CUDA_EMULATOR_FIBER_H_
