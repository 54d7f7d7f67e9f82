"""BUILD, with Debian's Bazel and no network."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from flowinpaint_tf.ops.library import library
from op_build.plan import ROOT
from tests.tools import require

pytestmark = pytest.mark.toolchain

# Debian's stand-ins for the rules that Bazel would download.
MOCK_RULES = Path("/usr/src/bazel-bootstrap/mock_repos")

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
    output = ROOT / ".build" / "bazel"
    command = [require("bazel"), "--batch", f"--output_base={output}", "build"]
    # With --force_pic the library and the binary share their objects.
    command += ["--compilation_mode=opt", "--force_pic", "--spawn_strategy=local"]
    command += [f"--symlink_prefix={output}-", "--experimental_no_product_name_out_symlink"]
    if MOCK_RULES.is_dir():
        names = "rules_cc", "rules_java", "bazel_skylib"
        command += [f"--override_repository={name}={MOCK_RULES / name}" for name in names]
    command += ["//:_flowinpaint_ops.so", "//tests/toolchain:list_kernels"]
    subprocess.run(
        command, cwd=ROOT, env=os.environ | {"PYTHON_BIN_PATH": sys.executable}, check=True
    )
    return Path(f"{output}-bin")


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
