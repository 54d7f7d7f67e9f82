// The C library returns a large tensor's memory to the system when it is freed, so the next one
// pays a page fault for every 4 KB that it writes. With huge pages it pays one for every 2 MB.
#ifndef TF_OPS_RUNTIME_HUGE_PAGES_H_
#define TF_OPS_RUNTIME_HUGE_PAGES_H_

#include <cstddef>
#include <cstdint>

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace flowinpaint {

// For memory that is about to be written whole. It is only advice, so a refusal does not matter.
inline void AskForHugePages([[maybe_unused]] void* data, [[maybe_unused]] size_t bytes) {
#ifdef MADV_HUGEPAGE
  constexpr uintptr_t kPage = 2 << 20;
  const uintptr_t start = reinterpret_cast<uintptr_t>(data);
  const uintptr_t begin = (start + kPage - 1) / kPage * kPage,
                  end = (start + bytes) / kPage * kPage;
  if (begin < end) madvise(reinterpret_cast<void*>(begin), end - begin, MADV_HUGEPAGE);
#endif
}

}  // namespace flowinpaint

#endif  // TF_OPS_RUNTIME_HUGE_PAGES_H_
