// Threads and scratch memory for the kernels, without TensorFlow.
#ifndef TESTS_NATIVE_THREAD_HOST_H_
#define TESTS_NATIVE_THREAD_HOST_H_

#include <algorithm>
#include <cstring>
#include <new>
#include <thread>
#include <vector>

#include "tf_ops/runtime/host.h"

namespace flowinpaint {

class ThreadHost final : public Host {
 public:
  explicit ThreadHost(int workers) : workers_(workers) {}
  ~ThreadHost() {
    for (void* buffer : buffers_) operator delete(buffer, std::align_val_t{kAlignment});
  }

  int Workers() const override { return workers_; }

  // Each worker takes its tasks last to first, which shows any that rely on their order.
  void Run(int64_t count, Task task, const void* closure) override {
    const auto work = [=](int worker) {
      for (int64_t i = count - 1 - worker; i >= 0; i -= workers_) task(closure, i, worker);
    };
    std::vector<std::thread> threads;
    for (int worker = 1; worker < std::min<int64_t>(workers_, count); ++worker) {
      threads.emplace_back(work, worker);
    }
    work(0);
    for (std::thread& thread : threads) thread.join();
  }

  // Exactly the size asked for, so that AddressSanitizer sees an overrun, and full of NaN, so that
  // the results show a read before a write.
  void* AllocateBytes(int64_t count, int64_t item_bytes) override {
    buffers_.push_back(operator new(count * item_bytes, std::align_val_t{kAlignment}));
    return std::memset(buffers_.back(), 0xFF, count * item_bytes);
  }

 private:
  const int workers_;
  std::vector<void*> buffers_;
};

}  // namespace flowinpaint

#endif  // TESTS_NATIVE_THREAD_HOST_H_
