"""The sources and flags of the op library. Valid Starlark and Python: BUILD and setup.py read it."""

# The only files that include TensorFlow.
BINDINGS = "tf_ops/*/*_op.cc"

# Compiled once per instruction set. Each finds its set from the compiler's predefined macros.
SIMD_KERNELS = "tf_ops/*/*_cpu.cc"

# Whatever matches this and neither of the above is compiled once, without TensorFlow.
SOURCES = "tf_ops/*/*.cc"

HEADERS = "tf_ops/*/*.h"

# Never -ffast-math, which would remove the checks for NaN, nor -march=native, which would tie a
# wheel to the machine that built it.
FLAGS = [
    "-std=c++17",
    "-O3",
    "-ffp-contract=fast",
    "-fno-math-errno",
    "-fPIC",
    "-fvisibility=hidden",
    "-pthread",
    "-DNDEBUG",
    "-Wall",
    "-Wextra",
]

# In link order. The linker keeps the first copy of an inline function, and that must be one that
# every CPU can run. Off x86-64 there is only the baseline.
INSTRUCTION_SETS = {
    "baseline": [],
    "avx2": ["-mavx2", "-mfma"],
    "avx512": ["-mavx2", "-mfma", "-mavx512f", "-mavx512bw", "-mavx512dq", "-mavx512vl"],
}
