// Finds data races, even those that no order of threads would show, such as a missing atomic.
//
// It watches code compiled with -fsanitize=thread, in place of ThreadSanitizer's own library. Two
// accesses race if one writes, and they come from two blocks of one launch, or from two threads of
// one block with no barrier between them.
#ifndef TESTS_CUDA_EMULATOR_RACES_H_
#define TESTS_CUDA_EMULATOR_RACES_H_

#include <cstddef>

namespace emulator::races {

void StartKernel(const void* shared_memory, size_t bytes);
void StartBlock();
void PassBarrier();
void EndKernel();

// Of the calling thread, whose stack is its own.
void SetStackTop(const void* address);

}  // namespace emulator::races

#endif  // TESTS_CUDA_EMULATOR_RACES_H_
