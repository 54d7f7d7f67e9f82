#include "tf_ops/runtime/instruction_set.h"

#include <algorithm>
#include <cstdlib>
#include <cstring>
#include <iterator>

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

bool HasVnni() {
#ifdef __x86_64__
  return __builtin_cpu_supports("avx512vnni");
#else
  return false;
#endif
}

}  // namespace flowinpaint
