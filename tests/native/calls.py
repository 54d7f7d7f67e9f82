"""The calls that the driver is given, and what the op library makes of the same ones.

The op library is itself held to brute force and automatic differentiation in tests/ops.
"""

import itertools
from dataclasses import dataclass
from functools import cache

import numpy as np
import tensorflow as tf

import flowinpaint_tf.ops as native
from tests.ops import inputs


@dataclass(frozen=True)
class Call:
    op: str
    dtype: str
    shape: tuple[int, int, int, int]
    size: int
    option: bool

    def tensors(self):
        if self.op.endswith("inpaint"):
            variant = {"beta_map": self.option, "initial": self.option}
            return inputs.solver(self.op, self.shape, self.dtype, **variant)
        if self.op in inputs.OPS[-2:]:
            return inputs.resampling(self.op, self.shape, self.dtype)
        # Whole numbers, so that no machine's rounding can change which displacement wins.
        tensors = inputs.tied_features(self.shape, self.dtype)
        if self.op == "quad_fit":
            tensors["coarse_flow"] = inputs.coarse_flow(self.shape)
            tensors["coarse_flow"][0, 0, 0] = -(2**31), 2**31 - 1
        if self.op == "local_correlation":
            tensors["flow"] = inputs.flow(self.shape, self.dtype)
            tensors["flow"][0, 0, 0] = -3e38, 1e10
        return tensors

    def arguments(self):
        if self.op.endswith("inpaint"):
            return {"iterations": self.size}
        if self.op in inputs.OPS[-2:]:
            return {}
        if self.op == "quad_fit":
            return {"symmetric": self.option}
        return {"radius": self.size} | ({"precision": "int8"} if self.option else {})

    def encoded(self):
        words = self.op, self.dtype, *self.shape, self.size, int(self.option)
        line = " ".join(map(str, words)) + "\n"
        return line.encode() + b"".join(array.tobytes() for array in self.tensors().values())

    @cache  # noqa: B019
    def expected(self):
        tensors = {name: tf.constant(value) for name, value in self.tensors().items()}
        maps = [t for t in tensors.values() if t.dtype.is_floating and t.shape.rank]
        with tf.device("/CPU:0"), tf.GradientTape() as tape:
            tape.watch(maps)
            results = tf.nest.flatten(getattr(native, self.op)(**tensors, **self.arguments()))
        if self.op != "bidirectional_correlation":
            floats = [result for result in results if result.dtype.is_floating]
            results += tape.gradient(floats, maps, floats)
        return [result.numpy() for result in results]


def _sweep():
    # Every width up to a vector of 16 and one more, and both sides of 32 and 64.
    widths = [*range(1, 18), 31, 33, 63, 65]
    heights, channels = itertools.cycle([1, 2, 5, 9]), itertools.cycle([1, 3, 4, 17, 33])
    sizes, options = itertools.cycle([1, 2, 4, 9, 3, 7, 5]), itertools.cycle([False, True])
    for op, (index, width) in itertools.product(inputs.OPS, enumerate(widths)):
        shape = (1 + index % 2, next(heights), width, next(channels))
        option = next(options) and op != "local_correlation"
        if op.endswith("inpaint"):
            shape = (*shape[:3], min(shape[3], 3))
        yield Call(op, "float64" if index % 3 == 0 else "float32", shape, next(sizes), option)
    for op in "tv_inpaint", "tgv_inpaint":
        yield Call(op, "float32", (1, 3, 5, 2), 0, True)
        # Threads share the first in bands. The second's stretches outlast a pass and a word.
        yield Call(op, "float64", (1, 130, 191, 1), 5, True)
        yield Call(op, "float64", (1, 4, 6, 1), 1100, False)
    yield Call("bidirectional_correlation", "float32", (1, 37, 70, 5), 24, True)
    yield Call("local_correlation", "float32", (1, 3, 4, 5), 16, False)
    # Whole vectors of channels take a path of their own.
    for radius, channels in itertools.product(range(6), (16, 32, 48)):
        yield Call("local_correlation", "float32", (1, 5, 19, channels), radius, False)
    yield Call("local_correlation", "float64", (3, 4, 35, 8), 16, False)


CALLS = list(_sweep())


def assert_driver_output(output):
    offset = 0
    for call in CALLS:
        for position, expected in enumerate(call.expected()):
            actual = np.frombuffer(output, expected.dtype, expected.size, offset)
            offset += expected.nbytes
            tolerance = 1e-9 if call.dtype == "float64" else 1e-4
            if expected.dtype.kind == "i":
                tolerance = 0
            scale = np.maximum(np.abs(expected.ravel()), max(1, np.median(np.abs(expected))))
            assert (np.abs(actual - expected.ravel()) <= tolerance * scale).all(), (call, position)
    assert offset == len(output)
