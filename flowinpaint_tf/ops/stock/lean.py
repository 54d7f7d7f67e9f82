"""Stock ops for inference alone: few and plain, so that converters take them and run them fast.

They check nothing, and their memory grows with a window of features for each pixel.
"""

from typing import TypeAlias

import numpy as np
import tensorflow as tf

from flowinpaint_tf.ops.stock.checks import dimensions
from flowinpaint_tf.ops.stock.fista import Tensors, momenta

# The search holds the scores of one band of columns at a time.
_BANDS = 8
_PIECES = 12
# Taken off a score for each cell of distance. It settles ties, and is lost in rounding otherwise.
_TIE_BREAK = 2e-7
_OUT_OF_RANGE = -1e9

Size: TypeAlias = int | tf.Tensor


def best_matches(first: tf.Tensor, second: tf.Tensor, radius: int) -> tf.Tensor:
    """`[B,H,W,3]`: the `best` of `min_projected_correlation`, as floats, and its score."""
    batch, height, width, channels = dimensions(first)
    columns = (width + _BANDS - 1) // _BANDS
    # Column by column, so that a band and its range are contiguous.
    queries = tf.pad(first, [[0, 0], [0, 0], [0, columns * _BANDS - width], [0, 0]])
    queries = tf.reshape(tf.transpose(queries, [0, 2, 1, 3]), [batch, _BANDS, -1, channels])
    # One cell of zeros stands for all that is outside the frame.
    keys = tf.reshape(tf.transpose(_bordered(second, 1), [0, 2, 1, 3]), [batch, -1, channels])
    across = tf.split(_range_penalty(columns * _BANDS, width, radius)[:, None], _BANDS)
    down = _range_penalty(height, height, radius)[:, None]
    cells = tf.reshape(tf.range(batch * columns * height), [batch, columns, height])

    lines, best_columns = [], []
    for index, (band, penalty) in enumerate(zip(tf.unstack(queries, axis=1), across, strict=True)):
        left = _clamp(index * columns + 1 - radius, 0, width + 1)
        reach = _clamp((index + 1) * columns + radius, 0, width + 2) - left
        near = tf.slice(keys, [0, left * (height + 2), 0], [batch, reach * (height + 2), channels])
        scores = tf.matmul(band, near, transpose_b=True)
        scores = tf.reshape(scores, [batch, columns, height, reach, height + 2]) + down
        # A maximum is much faster than its place, so that is sought in the best column alone.
        by_column = tf.reduce_max(scores, 4) + tf.slice(penalty, [0, 0, left], [columns, 1, reach])
        best = tf.argmax(by_column, 3, tf.int32)
        lines.append(tf.gather(tf.reshape(scores, [-1, height + 2]), cells * reach + best))
        best_columns.append(best + left)
    line, x = (tf.concat(parts, 1)[:, :width] for parts in (lines, best_columns))
    dx = x - 1 - tf.range(width)[:, None]
    dy = tf.argmax(line, 3, tf.int32) - 1 - tf.range(height)
    best = tf.stack([tf.cast(dx, line.dtype), tf.cast(dy, line.dtype), tf.reduce_max(line, 3)], -1)
    return tf.transpose(tf.reshape(best, [batch, width, height, 3]), [0, 2, 1, 3])


def _range_penalty(queries: Size, keys: Size, radius: int) -> tf.Tensor:
    """`[queries, keys + 2]`, along one axis."""
    steps = tf.cast(tf.range(-1, keys + 1) - tf.range(queries)[:, None], tf.float32)
    in_range = (steps >= -radius) & (steps < radius)
    return tf.where(in_range, -_TIE_BREAK * tf.abs(steps), _OUT_OF_RANGE)


def _clamp(value: Size, low: Size, high: Size) -> Size:
    if all(isinstance(part, int) for part in (value, low, high)):
        return min(max(value, low), high)
    return tf.minimum(tf.maximum(value, low), high)


def local_correlations(
    first: tf.Tensor, second: tf.Tensor, flow_x: tf.Tensor, flow_y: tf.Tensor, radius: int
) -> tf.Tensor:
    """`local_correlation` for each of K flows, given as `[B,H,W,K]` twice, one after another."""
    batch, height, width, channels = dimensions(first)
    count, side = flow_x.shape[3], 2 * radius + 2
    pixels = tf.reshape(_bordered(second, side), [-1, channels])
    whole_x, whole_y = tf.floor(flow_x), tf.floor(flow_y)

    rows, pitch = height + 2 * side, width + 2 * side
    x = _moved(whole_x, tf.range(width)[:, None] + (side - radius), width + side)
    y = _moved(whole_y, tf.range(height)[:, None, None] + (side - radius), height + side)
    corners = tf.reshape((tf.range(batch)[:, None, None, None] * rows + y) * pitch + x, [1, -1])
    down, across = np.indices((side, side), np.int32).reshape(2, -1, 1)
    taps = tf.transpose(corners + (tf.multiply(down, pitch) + across))
    # In pieces, so that the windows are still in the cache when they are read.
    total = batch * height * width
    number = min(total, _PIECES) if isinstance(total, int) else _PIECES
    sizes = (total + np.arange(number, dtype=np.int32)) // number
    parts = tf.reshape(first, [-1, 1, channels]), tf.reshape(taps, [-1, count * side**2])
    pieces = zip(*(tf.split(part, sizes, num=number) for part in parts), strict=True)
    scores = tf.concat(
        [tf.matmul(own, tf.gather(pixels, at), False, True) for own, at in pieces], 0
    )

    # With the pixels last, each step of the interpolation works on long runs.
    scores = tf.reshape(tf.transpose(tf.reshape(scores, [-1, side**2])), [side, side, -1])
    right, down = tf.reshape(flow_x - whole_x, [-1]), tf.reshape(flow_y - whole_y, [-1])
    scores = scores[:, :-1] + right * (scores[:, 1:] - scores[:, :-1])
    scores = scores[:-1] + down * (scores[1:] - scores[:-1])
    scores = tf.transpose(tf.reshape(scores, [(side - 1) ** 2, -1]))
    return tf.reshape(scores, [batch, height, width, count * (side - 1) ** 2])


def _moved(steps: tf.Tensor, starts: tf.Tensor, last: Size) -> tf.Tensor:
    """Whole positions from 0 to `last`."""
    moved = tf.maximum(steps + tf.cast(starts, steps.dtype), 0)
    return tf.cast(tf.minimum(moved, tf.cast(last, steps.dtype)), tf.int32)


def warp(values: tf.Tensor, flow: tf.Tensor) -> tf.Tensor:
    batch, height, width, channels = shape = dimensions(values)
    x, y = tf.unstack(tf.reshape(tf.transpose(flow, [3, 0, 1, 2]), [2, batch, height, width]))
    whole_x, whole_y = tf.floor(x), tf.floor(y)
    both = np.arange(2, dtype=np.int32).reshape(2, 1, 1, 1)
    columns = _moved(whole_x, tf.range(width) + both, width - 1)
    rows = _moved(whole_y, tf.range(height)[:, None] + both, height - 1)
    starts = (tf.range(batch)[:, None, None] * height + rows) * width
    taps = tf.reshape(starts, [2, 1, -1]) + tf.reshape(columns, [1, 2, -1])
    samples = tf.transpose(tf.gather(tf.reshape(values, [-1, channels]), taps), [0, 1, 3, 2])
    for share in (y - whole_y, x - whole_x):
        near, far = tf.unstack(samples, 2)
        samples = near + tf.reshape(share, [-1]) * (far - near)
    return tf.reshape(tf.transpose(samples), shape)


def convex_upsample(values: tf.Tensor, logits: tf.Tensor) -> tf.Tensor:
    batch, height, width, channels = dimensions(values)
    logits = tf.reshape(tf.transpose(logits, [3, 0, 1, 2]), [4, 9, -1])
    odds = tf.exp(logits - tf.reduce_max(logits, 1, keepdims=True))
    planes = tf.transpose(values, [3, 0, 1, 2])
    tall = tf.concat([planes[:, :, :1], planes, planes[:, :, -1:]], 2)
    wide = tf.concat([tall[:, :, :, :1], tall, tall[:, :, :, -1:]], 3)
    size = [channels, batch, height, width]
    around = tf.stack([tf.slice(wide, [0, 0, y, x], size) for y in range(3) for x in range(3)], 1)
    centre = tf.reshape(planes, [channels, 1, -1])
    # Differences from the centre keep a constant map exactly constant.
    changes = tf.unstack(tf.reshape(around, [channels, 9, -1]) - centre)
    sums = tf.stack([tf.reduce_sum(odds * change, 1) for change in changes])
    cells = centre + sums / tf.reduce_sum(odds, 1)
    cells = tf.reshape(cells, [channels, 2, 2, batch * height, width])
    return tf.reshape(
        tf.transpose(cells, [3, 1, 4, 2, 0]), [batch, 2 * height, 2 * width, channels]
    )


def _bordered(values: tf.Tensor, margin: int) -> tf.Tensor:
    return tf.pad(values, [[0, 0], [margin, margin], [margin, margin], [0, 0]])


def solve_tv(
    problem: Tensors, initial: tf.Tensor, iterations: int, step: float, delta: float
) -> tf.Tensor:
    """FISTA on planes, `[B,C,H,W]`. Weights are 0 at the far borders, so rows may run together."""
    shape = dimensions(initial)
    batch, _, height, width = shape
    data, threshold, weight_x, weight_y, start = (
        tf.reshape(plane, [batch, plane.shape[1], height * width]) for plane in (*problem, initial)
    )
    factors, lowest = tf.constant(momenta(iterations), data.dtype), -threshold
    # The flux is W d δ / max(|√W d|, δ). An infinite δ would make that NaN.
    root_x, root_y = tf.sqrt(weight_x), tf.sqrt(weight_y)
    delta = min(delta, 1e15)
    pull_x, pull_y = step * delta * root_x, step * delta * root_y

    count = height * width
    right, below, left, above = (
        tf.stack([step, count - step]) for step in (1, width, count - 1, count - width)
    )

    def rolled(values: tf.Tensor, parts: tf.Tensor) -> tf.Tensor:
        return tf.concat(tf.split(values, parts, 2, 2)[::-1], 2)

    def advance(index: tf.Tensor, u: tf.Tensor, v: tf.Tensor) -> list[tf.Tensor]:
        dx, dy = root_x * (rolled(v, right) - v), root_y * (rolled(v, below) - v)
        scale = tf.math.rsqrt(tf.maximum(dx * dx + dy * dy, delta**2))
        x, y = pull_x * dx * scale, pull_y * dy * scale
        z = v + (x - rolled(x, left)) + (y - rolled(y, above))
        new = z - tf.maximum(tf.minimum(z - data, threshold), lowest)
        ahead = new + tf.gather(factors, index) * (new - u)
        new.set_shape(start.shape)
        ahead.set_shape(start.shape)
        return [index + 1, new, ahead]

    state = [tf.constant(0), start, start]
    end = tf.while_loop(lambda index, *_: index < iterations, advance, state, parallel_iterations=1)
    return tf.reshape(end[1], shape)
