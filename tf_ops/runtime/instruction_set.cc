#include "tf_ops/runtime/instruction_set.h"

#include <algorithm>
#include <cstdlib>
#include <cstring>
#include <iterator>

#if defined(__x86_64__)
#include <cpuid.h>
#elif defined(__aarch64__) && defined(__linux__)
#include <sys/auxv.h>
#endif

namespace flowinpaint {

Isa WidestIsa() {
#ifdef __x86_64__
  if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return Isa::kBaseline;
  const bool avx512 = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
                      __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl");
  return avx512 ? Isa::kAvx512 : Isa::kAvx2;
#else
  return Isa::kBaseline;
#endif
}

bool ChooseIsa(Isa* isa) {
  *isa = WidestIsa();
  const char* cap = std::getenv("FLOWINPAINT_ISA");
  if (cap == nullptr || *cap == '\0') return true;
  for (size_t index = 0; index < std::size(kIsaNames); ++index) {
    if (std::strcmp(cap, kIsaNames[index]) == 0) {
      *isa = std::min(*isa, static_cast<Isa>(index));
      return true;
    }
  }
  return false;
}

bool HasByteDotProduct([[maybe_unused]] Isa isa) {
  const char* cap = std::getenv("FLOWINPAINT_ISA");
  [[maybe_unused]] const bool capped =
      cap && std::strcmp(cap, kIsaNames[static_cast<int>(isa)]) == 0;
#ifdef __x86_64__
  if (isa == Isa::kAvx512) return __builtin_cpu_supports("avx512vnni");
#endif
#if defined(FLOWINPAINT_ASSEMBLES_AVX_VNNI)
  constexpr unsigned kAvxVnni = 1 << 4;
  unsigned eax, ebx, ecx, edx;
  return isa == Isa::kAvx2 && !capped && __get_cpuid_count(7, 1, &eax, &ebx, &ecx, &edx) &&
         (eax & kAvxVnni);
#elif defined(__aarch64__) && defined(__linux__)
  return !capped && (getauxval(AT_HWCAP) & HWCAP_ASIMDDP);
#else
  return false;
#endif
}

}  // namespace flowinpaint
