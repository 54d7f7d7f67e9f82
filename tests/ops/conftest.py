import contextlib

import pytest
import tensorflow as tf

import flowinpaint_tf.ops as native
from flowinpaint_tf.ops import stock

# Each instruction set has its own copy of the CPU kernels, so each counts as a device.
DEVICES = ["baseline", "avx2", "avx512", pytest.param("gpu", marks=pytest.mark.gpu)]


@contextlib.contextmanager
def running_on(device, monkeypatch):
    if device == "gpu" and not tf.config.list_physical_devices("GPU"):
        pytest.skip("TensorFlow sees no GPU")
    if device != "gpu":
        if device not in native.instruction_sets():
            pytest.skip(f"this CPU has no {device}")
        monkeypatch.setenv("FLOWINPAINT_ISA", device)
    with tf.device("/GPU:0" if device == "gpu" else "/CPU:0"):
        yield


@pytest.fixture(params=DEVICES)
def device(request, monkeypatch):
    """Runs the test once on each device."""
    with running_on(request.param, monkeypatch):
        yield request.param


@pytest.fixture(params=[*DEVICES, "stock"])
def ops(request, monkeypatch):
    """The compiled ops on each device, then the stock ones."""
    if request.param == "stock":
        yield stock
    else:
        with running_on(request.param, monkeypatch):
            yield native
