"""BUILD, with Debian's Bazel and no network."""

import subprocess
import sys

import pytest

from flowinpaint_tf.ops.library import library
from tests.toolchain.bazel import bazel_build

pytestmark = pytest.mark.toolchain

RUN_AN_OP = """
import sys, tensorflow as tf
ops = tf.load_op_library(sys.argv[1])
data, confidence = tf.reshape([7.0, 0, 0], [1, 1, 3, 1]), tf.reshape([1.0, 0, 0], [1, 1, 3, 1])
filled = ops.flowinpaint_tv_inpaint(
    data=data, confidence=confidence, weights=tf.ones([1, 1, 3, 2]), delta=0.1, initial=[],
    iterations=2000,
)
print(*filled.numpy().ravel())
"""


@pytest.fixture(scope="module")
def built():
    return bazel_build("//:_flowinpaint_ops.so", "//tests/toolchain:list_kernels")


def test_the_library_loads_in_python_and_fills_a_hole(built, tmp_path):
    command = [sys.executable, "-c", RUN_AN_OP, built / "_flowinpaint_ops.so"]
    values = subprocess.check_output(command, cwd=tmp_path, text=True).split()
    assert list(map(float, values)) == pytest.approx([7, 7, 7], abs=0.01)


def test_a_binary_that_links_the_ops_has_every_kernel(built):
    listing = subprocess.check_output([built / "tests/toolchain/list_kernels"], text=True)
    on_cpu = [line.split()[0] for line in listing.splitlines() if line.endswith(" CPU")]
    expected = [name for name in dir(library) if name.startswith("Flowinpaint")]
    assert expected
    # Each op that takes features or data has a kernel for float32 and one for float64.
    expected += [name for name in expected if name != "FlowinpaintInstructionSets"]
    assert sorted(on_cpu) == sorted(expected)
