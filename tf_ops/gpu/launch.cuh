// Every call into the CUDA runtime: each goes on the caller's stream, and each is checked.
#ifndef TF_OPS_GPU_LAUNCH_CUH_
#define TF_OPS_GPU_LAUNCH_CUH_

#include <cuda_runtime.h>

#include <cstdint>

#include "tf_ops/gpu/gpu.h"
#include "tf_ops/runtime/scalar.h"

#define FLOWINPAINT_DEVICE __device__ __forceinline__

namespace flowinpaint {

// Calls call(stream), unless something has failed already.
template <typename Call>
void OnStream(Gpu& gpu, const char* action, const Call& call) {
  if (!gpu.ok()) return;
  const cudaError_t error = call(static_cast<cudaStream_t>(gpu.Stream()));
  if (error != cudaSuccess) gpu.Fail(action, cudaGetErrorString(error));
}

// Grids have one dimension, the only one that may exceed 65,535.
struct Grid {
  int64_t blocks;
  int threads;
  size_t shared_bytes;
};

template <typename... Parameters, typename... Arguments>
void Launch(Gpu& gpu, const char* action, void (*kernel)(Parameters...), const Grid& grid,
            const Arguments&... arguments) {
  OnStream(gpu, action, [&](cudaStream_t stream) {
    if (grid.blocks > INT32_MAX) return cudaErrorInvalidConfiguration;
    cudaLaunchConfig_t config = {};
    config.gridDim = dim3(grid.blocks);
    config.blockDim = dim3(grid.threads);
    config.dynamicSmemBytes = grid.shared_bytes;
    config.stream = stream;
    return cudaLaunchKernelEx(&config, kernel, arguments...);
  });
}

// The block's shared memory. The launch must have asked for sizeof(Layout) bytes.
template <typename Layout>
FLOWINPAINT_DEVICE Layout& SharedMemory() {
  static_assert(sizeof(Layout) <= 48 << 10, "More than every GPU gives a block by default");
  extern __shared__ __align__(16) unsigned char shared_bytes[];
  return *reinterpret_cast<Layout*>(shared_bytes);
}

constexpr int kThreadsPerBlock = 256;

template <typename Body>
__global__ void __launch_bounds__(kThreadsPerBlock) IndexKernel(int64_t count, Body body) {
  const int64_t index = static_cast<int64_t>(blockIdx.x) * kThreadsPerBlock + threadIdx.x;
  if (index < count) body(index);
}

// Calls body(index) for each index below `count`, a thread to each.
template <typename Body>
void ForEachIndex(Gpu& gpu, const char* action, int64_t count, const Body& body) {
  if (count == 0) return;
  const Grid grid = {CeilDiv<int64_t>(count, kThreadsPerBlock), kThreadsPerBlock, 0};
  Launch(gpu, action, IndexKernel<Body>, grid, count, body);
}

template <typename Item>
void FillBytes(Gpu& gpu, Item* items, int64_t count, int byte) {
  OnStream(gpu, "filling memory", [&](cudaStream_t stream) {
    return cudaMemsetAsync(items, byte, count * sizeof(Item), stream);
  });
}

// Waits for the stream, so it is for input checks alone.
template <typename Item>
void CopyToHost(Gpu& gpu, const Item* source, Item* target) {
  OnStream(gpu, "copying to the host", [&](cudaStream_t stream) {
    return cudaMemcpyAsync(target, source, sizeof(Item), cudaMemcpyDeviceToHost, stream);
  });
  OnStream(gpu, "waiting for the stream", cudaStreamSynchronize);
}

}  // namespace flowinpaint

#endif  // TF_OPS_GPU_LAUNCH_CUH_
