// The run-time choice among the copies of the CPU kernels. Each *_cpu.cc is compiled once per
// instruction set, and instantiates its entry points for that set alone.
#ifndef TF_OPS_RUNTIME_INSTRUCTION_SET_H_
#define TF_OPS_RUNTIME_INSTRUCTION_SET_H_

#include <type_traits>

// Older compilers come with assemblers that do not know AVX-VNNI.
#if defined(__x86_64__) && (defined(__clang__) ? __clang_major__ >= 12 : __GNUC__ >= 11)
#define FLOWINPAINT_ASSEMBLES_AVX_VNNI
#endif

namespace flowinpaint {

// Narrowest first: a machine that has one set has all those before it.
enum class Isa { kBaseline, kAvx2, kAvx512 };
inline constexpr const char* kIsaNames[] = {"baseline", "avx2", "avx512"};

Isa WidestIsa();

// The widest set that the machine has and the environment variable FLOWINPAINT_ISA allows.
// Returns false if the variable names no set.
bool ChooseIsa(Isa* isa);

// Whether the kernels of `isa` may use the instruction for a dot product of four bytes: AVX-512
// VNNI, AVX-VNNI or Arm's SDOT. A cap of "avx2" or "baseline" rules out the last two.
bool HasByteDotProduct(Isa isa);

// Calls body(tag), where tag() is `isa` as a constant expression.
template <typename Body>
void WithIsa([[maybe_unused]] Isa isa, const Body& body) {
#ifdef __x86_64__
  if (isa == Isa::kAvx512) return body(std::integral_constant<Isa, Isa::kAvx512>());
  if (isa == Isa::kAvx2) return body(std::integral_constant<Isa, Isa::kAvx2>());
#endif
  body(std::integral_constant<Isa, Isa::kBaseline>());
}

}  // namespace flowinpaint

#endif  // TF_OPS_RUNTIME_INSTRUCTION_SET_H_
