// When the graph pass replaces TensorFlow's kernels, and the state of oneDNN that it depends on.
#ifndef TF_OPS_REWRITE_POLICY_H_
#define TF_OPS_REWRITE_POLICY_H_

#include <cstdlib>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "tensorflow/core/util/port.h"
#include "tf_ops/runtime/instruction_set.h"

namespace flowinpaint {

inline std::string UpperCaseVariable(const char* name) {
  return absl::AsciiStrToUpper(absl::NullSafeStringView(std::getenv(name)));
}

// Whether oneDNN may use AVX-512. It reads the first of these variables that is set.
inline bool OneDnnHasAvx512() {
  std::string cap = UpperCaseVariable("ONEDNN_MAX_CPU_ISA");
  if (cap.empty()) cap = UpperCaseVariable("DNNL_MAX_CPU_ISA");
  const bool capped = cap == "SSE41" || cap == "AVX" || absl::StartsWith(cap, "AVX2");
  return WidestIsa() == Isa::kAvx512 && !capped;
}

// For one float32 image and a filter that is not a constant, TensorFlow asks oneDNN for a layout
// that only its AVX-512 code has. Other x86 CPUs get its reference code, hundreds of times slower.
inline bool OneDnnIsSlow() {
#ifdef __x86_64__
  return tensorflow::IsMklEnabled() && !OneDnnHasAvx512();
#else
  return false;
#endif
}

// With AVX-512 and on Arm, our kernels have not been timed against TensorFlow's.
inline bool RewritesGraphs() {
  Isa isa;
  const std::string wish = UpperCaseVariable("FLOWINPAINT_REWRITE");
  if (wish == "0" || !ChooseIsa(&isa)) return false;
  return wish == "1" || isa == Isa::kAvx2 || OneDnnIsSlow();
}

}  // namespace flowinpaint

#endif  // TF_OPS_REWRITE_POLICY_H_
