// What a CPU kernel needs from its caller: threads and scratch memory.
#ifndef TF_OPS_RUNTIME_HOST_H_
#define TF_OPS_RUNTIME_HOST_H_

#include <cstdint>
#include <cstring>

#include "tf_ops/runtime/scalar.h"

namespace flowinpaint {

class Host {
 public:
  using Task = void (*)(const void* closure, int64_t index, int worker);
  static constexpr int kAlignment = 64;

  // The most tasks that run at once.
  virtual int Workers() const = 0;

  // Runs `task` for each index below `count`, and returns when all have ended. Tasks that overlap
  // in time get different `worker`s, below both Workers() and `count`.
  virtual void Run(int64_t count, Task task, const void* closure) = 0;

  // Uninitialised memory, aligned to kAlignment, that lives as long as the host. On failure the
  // host records the error and returns null, and the kernel must return at once.
  virtual void* AllocateBytes(int64_t count, int64_t item_bytes) = 0;

  template <typename Item>
  inline __attribute__((always_inline)) Item* Allocate(int64_t count) {
    return static_cast<Item*>(AllocateBytes(count, sizeof(Item)));
  }

  // Calls body(index, worker).
  template <typename Body>
  inline __attribute__((always_inline)) void ParallelFor(int64_t count, const Body& body) {
    const Task task = [](const void* closure, int64_t index, int worker) {
      (*static_cast<const Body*>(closure))(index, worker);
    };
    Run(count, task, &body);
  }

 protected:
  ~Host() = default;
};

// As Host::Allocate(), but zeroed.
template <typename Item>
inline __attribute__((always_inline)) const Item* AllocateZeros(Host& host, int64_t count) {
  Item* const zeros = host.Allocate<Item>(count);
  if (zeros) std::memset(zeros, 0, count * sizeof(Item));
  return zeros;
}

// Rows begin to end - 1 of a frame.
struct Band {
  int64_t begin, end;

  FLOWINPAINT_INLINE static Band Nth(int64_t index, int64_t count, int64_t height) {
    return {height * index / count, height * (index + 1) / count};
  }
  FLOWINPAINT_INLINE bool Contains(int64_t y) const { return y >= begin && y < end; }
};

}  // namespace flowinpaint

#endif  // TF_OPS_RUNTIME_HOST_H_
