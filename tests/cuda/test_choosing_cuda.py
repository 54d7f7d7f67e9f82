"""When the build has GPU kernels, and what a user hears when a GPU cannot be used."""

import warnings
from types import SimpleNamespace

import numpy as np
import pytest
import tensorflow as tf

from flowinpaint_tf import diagnostics, ops
from flowinpaint_tf.ops import gpu
from op_build import cuda
from op_build.compiler import BuildError
from tests.cuda import registrations
from tests.ops import inputs


def machine(monkeypatch, setting, driver, nvcc):
    monkeypatch.setenv("FLOWINPAINT_CUDA", setting)
    monkeypatch.setattr(cuda, "_has_driver", lambda: driver)
    monkeypatch.setattr(cuda, "find_nvcc", lambda: nvcc)


@pytest.mark.parametrize(
    ("setting", "driver", "nvcc", "chosen"),
    [
        ("", True, "nvcc", "nvcc"),
        ("", False, "nvcc", None),
        ("", True, None, None),
        ("0", True, "nvcc", None),
        ("1", False, "nvcc", "nvcc"),
    ],
)
def test_cuda_needs_nvcc_and_a_driver_unless_forced(monkeypatch, setting, driver, nvcc, chosen):
    machine(monkeypatch, setting, driver, nvcc)
    assert cuda.choose_nvcc() == chosen


@pytest.mark.parametrize(("setting", "message"), [("1", "needs nvcc"), ("yes", "0 or 1.*'yes'")])
def test_a_setting_that_cannot_be_met_is_refused(monkeypatch, setting, message):
    machine(monkeypatch, setting, True, None)
    with pytest.raises(BuildError, match=message):
        cuda.choose_nvcc()


def test_a_broken_toolkit_names_the_way_to_build_without_it(monkeypatch, tmp_path):
    machine(monkeypatch, "", True, "false")
    with pytest.raises(BuildError, match=r"(?s)libcudart_static.*FLOWINPAINT_CUDA=0"):
        cuda.build_gpu_kernels(tmp_path, ["g++"])


def test_has_gpu_kernels_says_what_tensorflow_has_registered():
    assert registrations.gpu_kernels() == (registrations.EXPECTED if ops.has_gpu_kernels() else [])


@pytest.fixture
def pretend(monkeypatch):
    """Shows flowinpaint GPUs of some compute capabilities, and kernels for some and later."""

    def pretend(capabilities, built_for, driver=13):
        gpus = [SimpleNamespace(name="GPU:0", compute_capability=each) for each in capabilities]
        monkeypatch.setattr(tf.config, "get_visible_devices", lambda _: gpus)
        monkeypatch.setattr(tf.config.experimental, "get_device_details", vars)
        architectures = [10 * built_for[0] + built_for[1]] if built_for else []
        record = {"gpu_architectures": architectures, "cuda_major": 13}
        monkeypatch.setattr(gpu, "_record", lambda: record)
        monkeypatch.setattr(gpu, "_driver_cuda_major", lambda: driver)
        gpu.warn_once_about_gpu.cache_clear()

    yield pretend
    gpu.warn_once_about_gpu.cache_clear()


def warnings_of_two_calls(name):
    tensors, arguments = inputs.example(name, (1, 2, 2, 1))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for _ in range(2):
            getattr(ops, name)(**tensors, **arguments)
    return [str(warning.message) for warning in caught]


@pytest.mark.parametrize("name", inputs.OPS)
def test_a_gpu_without_kernels_gets_one_warning(pretend, name):
    pretend([(8, 6)], None)
    (message,) = warnings_of_two_calls(name)
    assert "run on the CPU" in message and "FLOWINPAINT_CUDA=1" in message
    assert message in diagnostics.describe_installation()["GPU kernels"]


def test_a_gpu_older_than_the_kernels_gets_one_warning(pretend):
    pretend([(8, 6), (6, 1)], (7, 5))
    (message,) = warnings_of_two_calls("quad_fit")
    assert "capability 7.5" in message and "has 6.1" in message


def test_an_older_driver_keeps_the_ops_and_their_gradients_on_the_cpu(pretend):
    pretend([(8, 6)], (7, 5), driver=12)
    (message,) = warnings_of_two_calls("quad_fit")
    assert "CUDA 13" in message and "supports CUDA 12" in message
    with tf.Graph().as_default() as graph, tf.device("/GPU:0"):
        values = tf.ones([1, 2, 2, 2])
        tf.gradients(ops.warp(values, values), values)
    ours = [op for op in graph.get_operations() if op.type.startswith("Flowinpaint")]
    assert [op.device for op in ours] == ["/device:CPU:0"] * 2


@pytest.mark.parametrize(("gpus", "built_for"), [([], None), ([(7, 5), (12, 0)], (7, 5))])
def test_no_gpu_or_a_usable_one_gets_no_warning(pretend, gpus, built_for):
    pretend(gpus, built_for)
    assert warnings_of_two_calls("quad_fit") == []


def test_the_self_check_compares_devices_only_if_there_is_a_gpu(pretend):
    pretend([], (7, 5))
    assert diagnostics.gpu_checks() == {}
    pretend([(8, 6)], (7, 5))
    for measure, tolerance in diagnostics.gpu_checks().values():
        assert measure() <= tolerance


@pytest.mark.parametrize("fault", [0.01, np.nan])
@pytest.mark.parametrize("part", ["result", "gradient"])
def test_the_self_check_notices_devices_that_disagree(pretend, monkeypatch, part, fault):
    pretend([(8, 6)], (7, 5))
    faults, right = iter([0, fault]), ops.tv_inpaint

    def wrong_the_second_time(*tensors, **arguments):
        solution, error = right(*tensors, **arguments), next(faults)
        if part == "result":
            return solution + error
        return tf.custom_gradient(lambda x: (x, lambda of_x: of_x * (1 + error)))(solution)

    monkeypatch.setattr(ops, "tv_inpaint", wrong_the_second_time)
    measure, tolerance = diagnostics.gpu_checks()["GPU TV"]
    assert not measure() <= tolerance
