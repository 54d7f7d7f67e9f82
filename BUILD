load("//op_build:cuda.bzl", "gpu_kernels")
load("//op_build:flags.bzl", "BINDINGS", "FLAGS", "HEADERS", "INSTRUCTION_SETS", "SIMD_KERNELS", "SOURCES")

# The TensorFlow to compile against. A TensorFlow Serving build points this at its own.
label_flag(
    name = "tensorflow",
    build_setting_default = "@installed_tensorflow//:framework",
    visibility = ["//visibility:public"],
)

config_setting(
    name = "x86_64",
    values = {"cpu": "k8"},
)

# --define=cuda=1 adds the GPU kernels.
config_setting(
    name = "cuda",
    define_values = {"cuda": "1"},
)

gpu_kernels(name = "kernels_cuda")

cc_library(
    name = "runtime",
    srcs = glob(
        [SOURCES],
        exclude = [BINDINGS, SIMD_KERNELS],
    ),
    copts = FLAGS,
    linkstatic = True,
    textual_hdrs = glob([HEADERS]),
)

[
    cc_library(
        name = "kernels_" + name,
        srcs = glob([SIMD_KERNELS]),
        copts = FLAGS + flags,
        linkstatic = True,
        deps = [":runtime"],
    )
    for name, flags in INSTRUCTION_SETS.items()
]

# For a server to depend on. Nothing refers to a registration, hence alwayslink.
cc_library(
    name = "ops",
    srcs = glob([BINDINGS]),
    copts = FLAGS,
    linkstatic = True,
    visibility = ["//visibility:public"],
    deps = select({
        ":x86_64": [":kernels_" + name for name in INSTRUCTION_SETS],
        "//conditions:default": [":kernels_baseline"],
    }) + select({
        ":cuda": [":kernels_cuda"],
        "//conditions:default": [],
    }) + [":runtime", ":tensorflow"],
    alwayslink = True,
)

# For tf.load_op_library.
cc_binary(
    name = "_flowinpaint_ops.so",
    linkshared = True,
    visibility = ["//visibility:public"],
    deps = [":ops"],
)
