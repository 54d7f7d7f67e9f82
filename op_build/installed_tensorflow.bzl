"""Makes a Bazel repository of the TensorFlow that pip installed."""

_QUERY = """
import tensorflow as tf
print(tf.sysconfig.get_lib())
print(*(flag[2:] for flag in tf.sysconfig.get_compile_flags() if flag.startswith("-D")))
"""

_BUILD = """
cc_library(
    name = "framework",
    srcs = ["libtensorflow_framework.so.2"],
    hdrs = glob(["include/**"]),
    defines = {defines},
    includes = ["include"],
    visibility = ["//visibility:public"],
)
"""

def _installed_tensorflow(context):
    python = context.os.environ.get("PYTHON_BIN_PATH", "python3")
    answer = context.execute([python, "-c", _QUERY])
    if answer.return_code != 0:
        fail("{} cannot import TensorFlow. Set PYTHON_BIN_PATH to a Python that can.\n{}".format(
            python,
            answer.stderr,
        ))
    folder, defines = answer.stdout.splitlines()[-2:]
    for name in ["include", "libtensorflow_framework.so.2"]:
        context.symlink(folder + "/" + name, name)
    context.file("BUILD", _BUILD.format(defines = defines.split(" ")))

installed_tensorflow = repository_rule(
    implementation = _installed_tensorflow,
    environ = ["PYTHON_BIN_PATH", "PATH"],
)
