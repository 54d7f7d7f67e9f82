// What a CUDA kernel needs from its caller: a stream, scratch memory and somewhere to report to.
#ifndef TF_OPS_GPU_GPU_H_
#define TF_OPS_GPU_GPU_H_

#include <cstdint>

// Marks what the *.cu files define. A build without them leaves these symbols null, so that one
// compilation of the bindings serves both builds and needs nothing of CUDA.
#define FLOWINPAINT_IF_BUILT_WITH_CUDA __attribute__((weak))

namespace flowinpaint {

// Only its address matters. A compiler takes that of a template's member never to be null.
FLOWINPAINT_IF_BUILT_WITH_CUDA extern const char kGpuKernelsMarker;
inline bool HasGpuKernels() { return &kGpuKernelsMarker != nullptr; }

class Gpu {
 public:
  // The cudaStream_t that all work goes on.
  virtual void* Stream() const = 0;

  // Whether results must have the same bits on every run.
  virtual bool Deterministic() const = 0;

  // How much scratch memory may go to solving several planes at once.
  virtual int64_t SideBySideBytes() const = 0;

  // Uninitialised device memory that lasts until the work now on the stream is done. On failure
  // it records the error and returns null.
  virtual void* AllocateBytes(int64_t count, int64_t item_bytes) = 0;

  template <typename Item>
  Item* Allocate(int64_t count) {
    return static_cast<Item*>(AllocateBytes(count, sizeof(Item)));
  }

  virtual void Fail(const char* action, const char* reason) = 0;

  // False from the first failure on. Nothing is launched after that.
  virtual bool ok() const = 0;

 protected:
  ~Gpu() = default;
};

}  // namespace flowinpaint

#endif  // TF_OPS_GPU_GPU_H_
