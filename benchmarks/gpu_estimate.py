"""Counts a pair's GPU launches, bytes and arithmetic, and ESTIMATES their time. It needs no GPU.

python -m benchmarks.gpu_estimate [MODEL ...] [--precision reduced]
"""

import argparse
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import tensorflow as tf

from flowinpaint_tf import load_model

FRAME = (1, 436, 1024, 3)

# Assumed: half of a GeForce RTX 3090's 936 GB/s and 35.6 TFLOPS, and these costs.
BYTES_PER_SECOND = 936e9 / 2
INSTRUCTIONS_PER_SECOND = 35.6e12 / 2 / 2  # A multiply-add is two operations.
SECONDS_PER_LAUNCH = 5e-6
SECONDS_PER_WAIT = 50e-6

FREE_OPS = {"Const", "ExpandDims", "Identity", "Placeholder", "ReadVariableOp", "Reshape"}
FREE_OPS |= {"Squeeze", "StopGradient"}


class Work(NamedTuple):
    """tests/cuda holds the launches and blocks of our kernels to those of the real launch code."""

    launches: int
    bytes: float  # that blocks read and write, with no help from the cache
    instructions: float = 0
    blocks: int = 0
    waits: int = 0

    def seconds(self) -> float:
        busy = max(self.bytes / BYTES_PER_SECOND, self.instructions / INSTRUCTIONS_PER_SECOND)
        return busy + self.launches * SECONDS_PER_LAUNCH + self.waits * SECONDS_PER_WAIT


def elementwise(threads: int, size: float, instructions: float = 0) -> Work:
    return Work(1, size, instructions, math.ceil(threads / 256))


def solver(shape: list[int], iterations: int, tgv: bool) -> Iterator[Work]:
    batch, height, width, channels = shape
    # A tile's side, its halo, the fields, the values of the problem, and instructions an update.
    side, halo, fields, terms, per_update = (32, 4, 3, 5, 90) if tgv else (64, 8, 1, 4, 35)
    inner, cells, state = side - 2 * halo, math.prod(shape), 2 * fields * 4
    tiles = batch * channels * math.ceil(height / inner) * math.ceil(width / inner)
    launches = math.ceil(iterations / halo)
    moved = tiles * side**2 * (state + 4 * terms) + cells * state
    instructions = tiles * side**2 * iterations * per_update
    yield Work(launches, launches * moved, instructions, launches * tiles)
    yield from [elementwise(cells, cells * state * 1.5)] * 2


def correlation(shape: list[int], radius: int, int8: bool) -> Iterator[Work]:
    """Of one pair, in both directions."""
    _, height, width, channels = shape
    values, words = height * width * channels, math.ceil(channels / 4) if int8 else channels
    if int8:
        yield from (elementwise(math.ceil(values / 128), 8 * values), elementwise(1, 0))
    yield from [elementwise(height * width * words, 4 * values + 4 * height * width * words)] * 2
    rows = sum(min(y + radius, height) - max(y - radius, 0) for y in range(height))
    across, chunks = math.ceil(width / 64), math.ceil(2 * radius / 64)
    steps = rows * across * chunks  # each of 64 pixels by 64 shifts
    loaded = steps * words * 4 * (128 if words <= 16 else 192)
    stored = height * width * 2 * radius * 4 * 2 * chunks
    # An int8 product of four channels runs at half rate. Keeping the leaders takes about 6.
    instructions = steps * 64 * 64 * (words * (2 if int8 else 1) + 6)
    yield from [Work(1, loaded + stored, instructions, height * across)] * 2


def quad_fit(shape: list[int]) -> Iterator[Work]:
    """With up to 11 scores a pixel."""
    values = math.prod(shape)
    yield elementwise(math.prod(shape[:3]), 4 * values * (11 + 1), 11 * values)


def local_correlation(shape: list[int], radius: int) -> Iterator[Work]:
    pixels, values, scores = math.prod(shape[:3]), math.prod(shape), (2 * radius + 2) ** 2
    blocks = math.ceil(pixels / (34**2 // max(scores, 16)))
    yield Work(1, 4 * (values * (scores + 1) + pixels * scores), values * scores, blocks)


def our_work(op: tf.Operation) -> tuple[str, list[Work]]:
    shape = op.inputs[0].shape.as_list()
    if "Inpaint" in op.type:
        part, work = "solver", solver(shape, op.get_attr("iterations"), "Tgv" in op.type)
    elif "Bidirectional" in op.type:
        int8 = op.get_attr("precision") == b"int8"
        part, work = "search", correlation(shape, op.get_attr("radius"), int8)
    elif "QuadFit" in op.type:
        part, work = "local matching", quad_fit(shape)
    elif "Warp" in op.type or "Upsample" in op.type:
        moved = sum(map(size_of, [*op.inputs, *op.outputs]))
        part, work = "resampling", iter([elementwise(math.prod(shape[:3]), moved)])
    else:
        part, work = "local matching", local_correlation(shape, op.get_attr("radius"))
    checked = [tensor for tensor in op.inputs if tensor.dtype.is_floating and tensor.shape.rank]
    return part, [*work, Work(len(checked), sum(map(size_of, checked)), waits=1)]


def stock_work(op: tf.Operation) -> list[Work]:
    """One launch for each op on whole maps, as if TensorFlow fused none."""
    if op.type in FREE_OPS or not any(size_of(tensor) > 1024 for tensor in op.outputs):
        return []
    multiply_adds = 0
    if "Conv" in op.type:
        *window, inputs, outputs = op.inputs[1].shape
        multiply_adds = math.prod([*op.outputs[0].shape[:3], *window, inputs, outputs])
    return [Work(1, sum(map(size_of, [*op.inputs, *op.outputs])), multiply_adds)]


def size_of(tensor: tf.Tensor) -> int:
    if tensor.dtype in (tf.resource, tf.string):
        return 0
    return math.prod(tensor.shape.as_list()) * tensor.dtype.size


def parts_of(name: str, precision: str) -> dict[str, list[Work]]:
    model = load_model(name, precision=precision)
    frame = tf.TensorSpec(FRAME)
    graph = tf.function(model, autograph=False).get_concrete_function([frame, frame]).graph
    parts = defaultdict(list)
    for op in graph.get_operations():
        ours = op.type.startswith("Flowinpaint")
        part, work = our_work(op) if ours else ("TensorFlow's ops", stock_work(op))
        parts[part] += work
    return {**dict(sorted(parts.items())), "all": [w for work in parts.values() for w in work]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=["cascade", "pyramid", "tv", "tgv"])
    parser.add_argument("--precision", choices=["float32", "reduced"], default="float32")
    arguments = parser.parse_args()
    print("| Model | Part | Launches | GB moved | Estimated ms |\n| --- | --- | --: | --: | --: |")
    for name in arguments.models:
        for part, work in parts_of(name, arguments.precision).items():
            launches, moved = sum(w.launches for w in work), sum(w.bytes for w in work) / 1e9
            milliseconds = 1000 * sum(w.seconds() for w in work)
            print(f"| `{name}` | {part} | {launches:,} | {moved:.1f} | {milliseconds:.0f} |")


if __name__ == "__main__":
    main()
