"""The paper's linear baselines, as layers that stand in for `TVInpainting`."""

import ctypes
import functools
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import tensorflow as tf

import flowinpaint_tf as fi
from flowinpaint_tf.layers.hierarchy import Problem
from op_build.compiler import Build, find_compiler
from op_build.plan import ROOT, Unit, kernel_units


class SquaredRegularizer(fi.layers.TVInpainting):
    """L2²-Reg: Huber's function is quadratic everywhere."""

    # A squared gradient sums to the same at every size.
    coarse_confidence = 1.0

    def solve_level(self, level: Problem, **options: Any) -> tuple[tf.Tensor, None]:
        return super().solve_level(level, **options | {"delta": math.inf})


class SquaredEverything(SquaredRegularizer):
    """L2²-All: the data term is squared too."""

    laplacian = False

    def solve_level(self, level: Problem, **options: Any) -> tuple[tf.Tensor, None]:
        initial, iterations = options["initial"], options["iterations"]
        return quadratic_inpaint(*level[:3], initial, iterations, self.laplacian), None


class BiLaplacian(SquaredEverything):
    """A pixel's one weight is the mean of its two."""

    laplacian = True
    coarse_confidence = 4.0


def quadratic_inpaint(
    data: tf.Tensor,
    confidence: tf.Tensor,
    weights: tf.Tensor,
    initial: tf.Tensor,
    iterations: int,
    laplacian: bool,
) -> tf.Tensor:
    """Minimises `Σ W (Du)² / 2`, or `Σ W (Δu)²`, plus `Σ c (u − û)²`."""
    step = 1 / 128 if laplacian else 1 / 8
    share = 2 * step * confidence / (1 + 2 * step * confidence)
    if laplacian:
        across = down = 2 * step * tf.reduce_mean(weights, -1, keepdims=True)
    else:
        across = tf.pad(step * weights[:, :, :-1, :1], [[0, 0], [0, 0], [0, 1], [0, 0]])
        down = tf.pad(step * weights[:, :-1, :, 1:], [[0, 0], [0, 1], [0, 0], [0, 0]])
    parts = [part + tf.zeros_like(data) for part in (data, share, across, down, initial)]
    native = functools.partial(_solve_planes, iterations, laplacian)

    @tf.custom_gradient
    def solve(planes: tf.Tensor) -> tuple[tf.Tensor, Callable[[tf.Tensor], tf.Tensor]]:
        def gradient(upstream: tf.Tensor) -> tf.Tensor:
            result = tf.numpy_function(native, [planes, upstream], tf.float32)
            return tf.ensure_shape(result, planes.shape)

        return tf.ensure_shape(
            tf.numpy_function(native, [planes], tf.float32), [None] * 5
        ), gradient

    # As [batch, channel, part, y, x], with a rim of zeros.
    planes = tf.pad(tf.transpose(tf.stack(parts), [1, 4, 0, 2, 3]), [[0, 0]] * 3 + [[1, 1]] * 2)
    solution = tf.transpose(solve(planes)[:, :, 0, 1:-1, 1:-1], [0, 2, 3, 1])
    return tf.ensure_shape(solution, data.shape)


def _solve_planes(
    iterations: int, laplacian: bool, planes: np.ndarray, upstream: np.ndarray | None = None
) -> np.ndarray:
    """Returns the solution or, given its gradient, that of each part."""
    sizes = np.array([*planes.shape[3:], iterations, laplacian], np.int64)
    result = np.zeros(planes[:, :, :1].shape if upstream is None else planes.shape)
    for index in np.ndindex(planes.shape[:2]):
        given = None if upstream is None else np.ascontiguousarray(upstream[index]).ctypes
        parts = np.ascontiguousarray(planes[index])
        _library().solve(sizes.ctypes, parts.ctypes, given, result[index].ctypes)
    return result.astype(np.float32)


@functools.cache
def _library() -> ctypes.CDLL:
    folder = ROOT / ".build" / "comparisons"
    widest = fi.ops.instruction_sets()[-1]
    flags = next(unit.flags for unit in kernel_units() if unit.instruction_set == widest)
    build = Build(folder, find_compiler())
    source = Path(__file__).resolve().with_name("quadratic.cc").relative_to(ROOT)
    objects = build.compile([Unit(source, flags)])
    build.link(objects, ["-shared"], folder / "quadratic.so")
    return ctypes.CDLL(str(folder / "quadratic.so"))
