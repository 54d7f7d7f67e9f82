"""Links the op library in other ways than setup.py did here, from the same objects."""

import subprocess
import sys

from op_build.compiler import Build, find_compiler
from op_build.installed_tensorflow import find_tensorflow
from op_build.plan import ROOT, binding_units, kernel_units

OBJECTS = ROOT / ".build" / "objects"


def link_library(target, gpu_objects, gpu_flags=(), rewrite_binding=lambda path: path):
    tensorflow = find_tensorflow(ROOT / ".build" / "tensorflow.json")
    build = Build(OBJECTS, find_compiler(), system_version=tensorflow.version)
    bindings = map(rewrite_binding, build.compile(binding_units(tensorflow.compile_flags)))
    objects = [*bindings, *build.compile(kernel_units()), *gpu_objects]
    build.link(objects, ["-shared", *gpu_flags, *tensorflow.link_flags], target)
    return target


def run_with_library(library, script, *arguments):
    """Runs Python in which flowinpaint_tf loads `library` in place of its own."""
    preamble = (
        "import sys, tensorflow as tf\n"
        "load = tf.load_op_library\n"
        f"tf.load_op_library = lambda _: load({str(library)!r})\n"
    )
    command = [sys.executable, "-c", preamble + script, *map(str, arguments)]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout
