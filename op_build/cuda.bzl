"""Compiles the GPU kernels with the nvcc that setup.py would use."""

load(":cuda_flags.bzl", "CUDA_HEADERS", "CUDA_KERNELS", "CUDA_LINK_FLAGS", "NVCC_FLAGS")
load(":flags.bzl", "HEADERS")

_BUILD = """
exports_files(["nvcc"])

cc_import(
    name = "runtime",
    static_library = "libcudart_static.a",
    visibility = ["//visibility:public"],
)
"""

def _installed_cuda(context):
    python = context.os.environ.get("PYTHON_BIN_PATH", "python3")
    root = context.path(Label("//:setup.py")).dirname
    answer = context.execute([python, "-m", "op_build.cuda"], environment = {"PYTHONPATH": str(root)})
    if answer.return_code != 0:
        fail(answer.stderr)
    nvcc, runtime = answer.stdout.splitlines()

    # A script, since nvcc would look for its toolkit beside a link.
    context.file("nvcc", "#!/bin/sh\nexec '{}' \"$@\"\n".format(nvcc))
    context.symlink(runtime, "libcudart_static.a")
    context.file("BUILD", _BUILD)

# Fetched only by a build that wants the kernels.
installed_cuda = repository_rule(
    implementation = _installed_cuda,
    environ = ["CUDA_HOME", "PYTHON_BIN_PATH", "PATH"],
)

def gpu_kernels(name):
    """A library of all GPU kernels. The bindings refer to them only weakly, hence alwayslink."""
    sources = native.glob([CUDA_KERNELS])
    for source in sources:
        native.genrule(
            name = source + "_object",
            srcs = [source] + native.glob([HEADERS, CUDA_HEADERS]),
            outs = [source + ".pic.o"],
            cmd = "$(location @installed_cuda//:nvcc) {flags} -I$$(dirname {path})/../.. -c {path} -o $@".format(
                flags = " ".join(NVCC_FLAGS),
                path = "$(location {})".format(source),
            ),
            tags = ["manual"],
            tools = ["@installed_cuda//:nvcc"],
        )
    native.cc_library(
        name = name,
        srcs = [source + ".pic.o" for source in sources],
        linkopts = CUDA_LINK_FLAGS,
        linkstatic = True,
        tags = ["manual"],
        deps = ["@installed_cuda//:runtime"],
        alwayslink = True,
    )
