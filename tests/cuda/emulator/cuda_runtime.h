// Stands in for CUDA's header of the same name, so that a C++ compiler takes tf_ops/*/*.cu as it
// is.
#ifndef TESTS_CUDA_EMULATOR_CUDA_RUNTIME_H_
#define TESTS_CUDA_EMULATOR_CUDA_RUNTIME_H_

#include <cstddef>
#include <cstdint>
#include <cstring>

#define __global__
#define __device__
#define __shared__
#define __forceinline__ inline
#define __launch_bounds__(threads)
#define __align__(bytes) __attribute__((aligned(bytes)))
#define __syncthreads() emulator::Barrier(__FILE__, __LINE__)

struct dim3 {
  dim3(unsigned size = 1) : x(size) {}
  unsigned x;
};
extern dim3 threadIdx, blockIdx;

enum cudaError_t { cudaSuccess, cudaErrorInvalidConfiguration, cudaErrorLaunchFailure };
enum cudaMemcpyKind { cudaMemcpyDeviceToHost };
using cudaStream_t = struct EmulatedStream*;

struct cudaLaunchConfig_t {
  dim3 gridDim, blockDim;
  size_t dynamicSmemBytes;
  cudaStream_t stream;
};

namespace emulator {

void Barrier(const char* file, int line);
cudaError_t Launch(const cudaLaunchConfig_t& config, void (*thread)(const void*),
                   const void* closure);

}  // namespace emulator

template <typename... Parameters, typename... Arguments>
cudaError_t cudaLaunchKernelEx(const cudaLaunchConfig_t* config, void (*kernel)(Parameters...),
                               const Arguments&... arguments) {
  static_assert((sizeof(Parameters) + ...) <= 4096, "CUDA's limit on a kernel's parameters");
  const auto call = [&] { kernel(arguments...); };
  const auto thread = [](const void* closure) { (*static_cast<decltype(&call)>(closure))(); };
  return emulator::Launch(*config, thread, &call);
}

cudaError_t cudaMemsetAsync(void* target, int byte, size_t bytes, cudaStream_t stream);
cudaError_t cudaMemcpyAsync(void* target, const void* source, size_t bytes, cudaMemcpyKind kind,
                            cudaStream_t stream);
cudaError_t cudaStreamSynchronize(cudaStream_t stream);
const char* cudaGetErrorString(cudaError_t error);

// Threads switch only at barriers, so these are indivisible. The race detector does not see them.
#define EMULATOR_ATOMIC \
  template <typename T> \
  __attribute__((no_sanitize("thread"), noinline)) T

EMULATOR_ATOMIC atomicAdd(T* address, T value) {
  const T old = *address;
  *address = old + value;
  return old;
}

EMULATOR_ATOMIC atomicMin(T* address, T value) {
  const T old = *address;
  *address = value < old ? value : old;
  return old;
}

EMULATOR_ATOMIC atomicMax(T* address, T value) {
  const T old = *address;
  *address = value > old ? value : old;
  return old;
}

inline int __dp4a(int left, int right, int sum) {
  const auto product = [=](int shift) { return int8_t(left >> shift) * int8_t(right >> shift); };
  return sum + product(0) + product(8) + product(16) + product(24);
}

template <typename T>
T __ldg(const T* address) {
  return *address;
}

inline long long __double_as_longlong(double value) { return __builtin_bit_cast(long long, value); }
inline double __longlong_as_double(long long bits) { return __builtin_bit_cast(double, bits); }

#endif  // TESTS_CUDA_EMULATOR_CUDA_RUNTIME_H_
