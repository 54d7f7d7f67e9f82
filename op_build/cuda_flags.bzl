"""The sources and flags of the GPU kernels. Valid Starlark and Python, like flags.bzl."""

CUDA_KERNELS = "tf_ops/*/*.cu"

CUDA_HEADERS = "tf_ops/*/*.cuh"

# Compute capabilities times 10. Each gets machine code, which also serves the later minor
# versions. Newer GPUs compile the PTX of the first when the library loads.
ARCHITECTURES = [75, 80, 86, 90]

# Denormals are flushed, as on the CPU. Never --use_fast_math, whose division would round the int8
# scale differently.
NVCC_FLAGS = [
    "-std=c++17",
    "-O2",
    "--extended-lambda",
    "--ftz=true",
    "-Xptxas=--warn-on-spills",
    "-Xcompiler=-fPIC,-fvisibility=hidden,-Wall,-Wextra",
    "-DNDEBUG",
    "--gpu-architecture=compute_%d" % ARCHITECTURES[0],
    "--gpu-code=" + ",".join(["compute_%d" % ARCHITECTURES[0]] + ["sm_%d" % a for a in ARCHITECTURES]),
]

# For the static CUDA runtime, which opens the driver only when a kernel first runs. It is hidden,
# so that it never mixes with TensorFlow's, which may be of another version.
CUDA_LINK_FLAGS = ["-Wl,--exclude-libs,libcudart_static.a", "-ldl", "-lrt"]
