"""Holds the GPU kernels to the CPU's, in results and in gradients."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import tensorflow as tf

from flowinpaint_tf import ops
from flowinpaint_tf.ops.gpu import gpu_problem

# More than one of every kernel's tiles, both ways.
_PIXELS = (2, 54, 70)
# In float32 a few pixels may round to the other side of the solver's threshold, which changes
# their gradients whole. So the measure is a mean.
_TOLERANCE = 1e-3


def gpu_checks() -> dict[str, tuple[Callable[[], float], float]]:
    """For each op, a function that measures the difference, and its limit. Empty without a GPU."""
    if not tf.config.get_visible_devices("GPU") or gpu_problem():
        return {}
    random = np.random.default_rng(0)
    # Whole numbers, so that rounding cannot change which displacement wins.
    pair = list(random.integers(-9, 10, (2, *_PIXELS, 20)))
    flow = random.uniform(-3, 3, (*_PIXELS, 2))
    coarse = np.int32(flow[:, ::2, ::2])
    problem = [flow, random.uniform(0, 0.2, (*_PIXELS, 1)), random.random((*_PIXELS, 2))]
    calls: dict[str, tuple[Callable[..., Any], list[np.ndarray]]] = {
        "GPU correlation": (partial(ops.bidirectional_correlation, radius=40), pair),
        "GPU int8": (partial(ops.bidirectional_correlation, radius=40, precision="int8"), pair),
        "GPU quad fit": (partial(ops.quad_fit, coarse_flow=coarse, symmetric=True), pair),
        "GPU local search": (partial(ops.local_correlation, radius=2), [*pair, flow]),
        "GPU TV": (partial(ops.tv_inpaint, iterations=50), problem),
        "GPU TGV": (partial(ops.tgv_inpaint, beta=1.0, iterations=50), problem),
    }
    return {name: (partial(_difference, *call), _TOLERANCE) for name, call in calls.items()}


def _difference(op: Callable[..., Any], arrays: list[np.ndarray]) -> float:
    """The mean difference over the mean magnitude, in the result or gradient where it is worst."""
    on_cpu, on_gpu = (_run(op, arrays, device) for device in ("/CPU:0", "/GPU:0"))
    pairs = zip(on_cpu, on_gpu, strict=True)
    return float(np.max([np.abs(gpu - cpu).mean() / np.abs(cpu).mean() for cpu, gpu in pairs]))


def _run(op: Callable[..., Any], arrays: list[np.ndarray], device: str) -> list[np.ndarray]:
    with tf.device(device):
        tensors = [tf.constant(array, tf.float32) for array in arrays]
        with tf.GradientTape() as tape:
            tape.watch(tensors)
            results = tf.nest.flatten(op(*tensors))
        floats = [result for result in results if result.dtype.is_floating]
        gradients = tape.gradient(floats, tensors, floats)
    return [np.asarray(tensor) for tensor in (*results, *gradients)]
