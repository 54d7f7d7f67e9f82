"""Whether the op library has CUDA kernels, and whether they suit the GPUs in sight."""

import json
import warnings
from functools import cache
from pathlib import Path

import tensorflow as tf


def has_gpu_kernels() -> bool:
    """Returns whether the ops were built with CUDA. docs/gpu.md says how to do that."""
    return _oldest_capability() is not None


def gpu_problem() -> str | None:
    """Says why a visible GPU cannot run the ops. None if all can, or if there is none."""
    oldest = _oldest_capability()
    for gpu in tf.config.get_visible_devices("GPU"):
        if oldest is None:
            return (
                "TensorFlow sees a GPU, but flowinpaint was built without GPU kernels, so its ops "
                "run on the CPU. Install nvcc and reinstall flowinpaint with FLOWINPAINT_CUDA=1."
            )
        capability = tf.config.experimental.get_device_details(gpu).get("compute_capability")
        if capability is not None and tuple(capability) < oldest:
            return (
                f"flowinpaint's GPU kernels need compute capability {oldest[0]}.{oldest[1]}, but "
                f"{gpu.name} has {capability[0]}.{capability[1]}. Hide it with "
                "CUDA_VISIBLE_DEVICES, or reinstall flowinpaint with FLOWINPAINT_CUDA=0."
            )
    return None


@cache
def warn_once_about_gpu() -> None:
    """For an op to call. On import it would start CUDA before the user has chosen devices."""
    if problem := gpu_problem():
        warnings.warn(problem, RuntimeWarning, stacklevel=3)


def _oldest_capability() -> tuple[int, int] | None:
    record = json.loads(Path(__file__).with_name("_flowinpaint_ops.json").read_text())
    architectures = record.get("gpu_architectures")
    return divmod(min(architectures), 10) if architectures else None
