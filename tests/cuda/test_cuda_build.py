"""The kernels as nvcc compiles them, and the library that holds them."""

import json
import re
import subprocess

import pytest

from op_build import cuda
from op_build.compiler import BuildError, find_compiler
from op_build.plan import ROOT
from tests.cuda import registrations
from tests.cuda.libraries import OBJECTS, link_library, run_with_library
from tests.toolchain.bazel import bazel_build
from tests.tools import require

pytestmark = pytest.mark.cuda

REPORT = """
import json
from flowinpaint_tf.ops import tv_inpaint
from tests.cuda.registrations import gpu_kernels
with tf.device("/CPU:0"):
    data, confidence = (tf.reshape([value, 0, 0], [1, 1, 3, 1]) for value in (7.0, 1.0))
    filled = tv_inpaint(data, confidence, tf.ones([1, 1, 3, 2]), iterations=2000)
print(json.dumps([gpu_kernels(), filled.numpy().ravel().tolist()]))
"""

# 100 values that all stay alive, in a block so large that a thread has 64 registers.
SPILLING_KERNEL = """
__global__ void __launch_bounds__(1024) Spill(volatile float* data) {
  float held[100];
#pragma unroll
  for (int i = 0; i < 100; ++i) held[i] = data[i];
#pragma unroll
  for (int i = 0; i < 100; ++i) data[i] = held[99 - i];
}
"""


@pytest.fixture(scope="module")
def nvcc():
    return require(cuda.find_nvcc() or "nvcc")


@pytest.fixture(scope="module")
def cuda_library(nvcc):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("FLOWINPAINT_CUDA", "1")
        gpu = cuda.build_gpu_kernels(OBJECTS, find_compiler(), warnings_are_errors=True)
    return link_library(ROOT / ".build" / "cuda" / "ops.so", gpu.objects, gpu.link_flags)


def assert_registers_gpu_kernels_and_runs_on_the_cpu(library):
    kernels, filled = json.loads(run_with_library(library, REPORT))
    assert len(kernels) == 30
    assert kernels == registrations.EXPECTED
    assert filled == pytest.approx([7, 7, 7], abs=0.01)


def assert_is_self_contained(library):
    """TensorFlow exports CUDA's functions too, but for a runtime that may be of another version."""
    needed = subprocess.check_output([require("objdump"), "-p", library], text=True)
    assert "libtensorflow_framework" in needed
    assert "libcu" not in needed
    symbols = subprocess.check_output([require("nm"), "-DC", library], text=True)
    assert re.findall(r".*(?:Gpu<| _*cuda).*", symbols) == []


def test_every_op_has_gpu_kernels_without_spills_and_still_runs_on_the_cpu(cuda_library):
    assert_registers_gpu_kernels_and_runs_on_the_cpu(cuda_library)


def test_the_library_holds_its_own_cuda_runtime(cuda_library):
    assert_is_self_contained(cuda_library)


def test_a_register_spill_fails_the_strict_build(nvcc, tmp_path):
    source = tmp_path / "spill.cu"
    source.write_text(SPILLING_KERNEL)
    with pytest.raises(BuildError, match="spilled"):
        cuda.compile_with_nvcc(nvcc, [source], tmp_path, find_compiler(), strict=True)


def test_bazel_has_the_same_option(nvcc):
    built = bazel_build("--define=cuda=1", "//:_flowinpaint_ops.so")
    assert_registers_gpu_kernels_and_runs_on_the_cpu(built / "_flowinpaint_ops.so")
    assert_is_self_contained(built / "_flowinpaint_ops.so")
