"""The bindings' GPU path, inside TensorFlow, with the kernels in the emulator.

The two device names are swapped in the bindings' objects. TensorFlow then runs on its CPU device
what it would run on a GPU.
"""

import json
import re
import subprocess

import pytest

from op_build.cuda import kernel_sources
from tests.cuda import refusals
from tests.cuda.emulation import FOLDER, PLAIN, RUNTIME, builder
from tests.cuda.libraries import link_library, run_with_library
from tests.tools import require

pytestmark = pytest.mark.cuda

CPU, GPU = (f"_ZN10tensorflow10DEVICE_{name}E" for name in ("CPU", "GPU"))

OP_TESTS = """
import pytest
sys.exit(pytest.main(["tests/ops", "-q", "-p", "no:cacheprovider", "-k", sys.argv[1]]))
"""
# Thousands of iterations of whole tiles take the emulator too long for CI.
QUICK = "baseline and not (cvxpy or four_samples or ten_thousand or among_outliers)"

REPORT = """
import json
from tests.cuda import refusals
from tests.ops import differentiable, inputs
from flowinpaint_tf.ops import local_correlation
tensors = inputs.features((1, 6, 6, 4)) | {"flow": inputs.flow((1, 6, 6, 4))}
def varies():
    op = lambda **tensors: local_correlation(**tensors, radius=2)
    return len({differentiable.gradients(op, tensors)["second"].tobytes() for _ in range(3)}) > 1
by_default = varies()
tf.config.experimental.enable_op_determinism()
print(json.dumps({"varies": [by_default, varies()], "refusals": refusals.messages()}))
"""


def swap_devices(binding):
    if binding.name.startswith(("instruction_set", "graph_pass", "stand_ins")):
        return binding
    swapped = FOLDER / binding.name
    renames = [f"--redefine-sym={CPU}={GPU}", f"--redefine-sym={GPU}={CPU}"]
    subprocess.run([require("objcopy"), *renames, binding, swapped], check=True)
    return swapped


@pytest.fixture(scope="module")
def library():
    objects = builder().compile([*map(PLAIN.unit, kernel_sources()), *RUNTIME])
    return link_library(FOLDER / "ops.so", objects, rewrite_binding=swap_devices)


@pytest.fixture(scope="module")
def report(library):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("EMULATOR_ORDER", "shuffled")
        return json.loads(run_with_library(library, REPORT))


def test_tensorflows_determinism_switch_makes_gradients_repeatable(report):
    assert report["varies"] == [True, False]


def test_bad_values_get_the_cpus_messages_word_for_word(report):
    assert report["refusals"] == refusals.messages()


def test_the_op_tests_pass(library):
    output = run_with_library(library, OP_TESTS, QUICK)
    assert int(re.search(r"(\d+) passed", output)[1]) > 250
