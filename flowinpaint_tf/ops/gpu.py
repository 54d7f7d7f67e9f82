"""Whether the op library has CUDA kernels, and whether they suit the GPUs in sight."""

import contextlib
import ctypes
import json
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

import tensorflow as tf

from flowinpaint_tf.ops.library import LIBRARY_PATH, library


def has_gpu_kernels() -> bool:
    """Returns whether the ops were built with CUDA. docs/gpu.md says how to do that."""
    return bool(_record().get("gpu_architectures"))


def gpu_problem() -> str | None:
    """Says why a visible GPU cannot run the compiled ops. None if all can, or if there is none."""
    gpus = tf.config.get_visible_devices("GPU")
    if not gpus or library is None:
        return None
    if not has_gpu_kernels():
        return (
            "TensorFlow sees a GPU, but flowinpaint was built without GPU kernels, so its ops "
            "run on the CPU. Install nvcc and reinstall flowinpaint with FLOWINPAINT_CUDA=1."
        )
    # A driver runs every minor version of its own major one.
    built, driver = _record().get("cuda_major"), _driver_cuda_major()
    if built and driver and driver < built:
        return (
            f"flowinpaint's GPU kernels were built with CUDA {built}, but the driver supports CUDA "
            f"{driver}, so its ops run on the CPU. Update the driver, or reinstall flowinpaint "
            "with the nvcc of CUDA 12."
        )
    oldest = divmod(min(_record()["gpu_architectures"]), 10)
    for gpu in gpus:
        capability = tf.config.experimental.get_device_details(gpu).get("compute_capability")
        if capability is not None and tuple(capability) < oldest:
            return (
                f"flowinpaint's GPU kernels need compute capability {oldest[0]}.{oldest[1]}, but "
                f"{gpu.name} has {capability[0]}.{capability[1]}, so its ops run on the CPU. To "
                "use other GPUs, hide that one with CUDA_VISIBLE_DEVICES."
            )
    return None


@cache
def warn_once_about_gpu() -> bool:
    """Returns whether there is a problem. On import it would start CUDA too early for the user."""
    if problem := gpu_problem():
        warnings.warn(problem, RuntimeWarning, stacklevel=1)
    return bool(problem)


class _Kernels:
    """The library's wrappers, which keep their ops off a GPU that cannot run them."""

    def __getattr__(self, name: str) -> Callable[..., Any]:
        wrapper = getattr(library, name)

        def placed(*inputs: Any, **attributes: Any) -> Any:
            with tf.device("/CPU:0") if warn_once_about_gpu() else contextlib.nullcontext():
                result = wrapper(*inputs, **attributes)
            return result

        return placed


kernels = _Kernels()


def _record() -> dict[str, Any]:
    return {} if library is None else json.loads(LIBRARY_PATH.with_suffix(".json").read_text())


def _driver_cuda_major() -> int | None:
    version = ctypes.c_int()
    try:
        failed = ctypes.CDLL("libcuda.so.1").cuDriverGetVersion(ctypes.byref(version))
    except OSError:
        return None
    return None if failed else version.value // 1000
