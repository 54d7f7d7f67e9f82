"""Stock ops for inference alone: few and plain, so that converters take them and run them fast.

They check nothing, and their memory grows with a window of features for each pixel.
"""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
import tensorflow as tf

from flowinpaint_tf.ops.stock.checks import dimensions
from flowinpaint_tf.ops.stock.fista import Tensors, momenta
from flowinpaint_tf.ops.stock.planes import to_pixels, to_planes

# The search holds the scores of one band of columns at a time, few enough to stay in the cache.
_BANDS = 22
_PIECES = 12
# Taken off a score for each cell of distance. It settles ties, and is lost in rounding otherwise.
_TIE_BREAK = 2e-7
_OUT_OF_RANGE = -1e9

Size: TypeAlias = int | tf.Tensor


def best_matches(first: tf.Tensor, second: tf.Tensor, radius: int) -> list[tf.Tensor]:
    """Both ways, `[B,H,W,3]`: the `best` of `min_projected_correlation`, as floats, and its score.

    A maximum is much faster than its place, so that is sought in the best column alone.
    """
    # One cell of zeros stands for all that is outside the frame.
    frames = [_bordered(first, 1), _bordered(second, 1)]
    batch, height, width, channels = dimensions(frames[0])
    columns = (width + _BANDS - 1) // _BANDS
    queries, keys = by_column = [_by_column(frame) for frame in frames]
    queries = tf.pad(queries, [[0, 0], [0, (columns * _BANDS - width) * height], [0, 0]])
    down = _range_penalty(height, radius)
    # The range holds -radius but not +radius, so each way adds that row for itself.
    shared = tf.minimum(down, tf.transpose(down, [1, 0]))

    maxima: list[tf.Tensor] = []
    bands = tf.unstack(tf.reshape(queries, [batch, _BANDS, -1, channels]), axis=1)
    for index, band in enumerate(bands):
        left = _clamp(index * columns - radius, 0, width - 1)
        reach = _clamp((index + 1) * columns + radius, 0, width) - left
        with tf.control_dependencies(maxima[-1:]):
            near = tf.slice(keys, [0, left * height, 0], [batch, reach * height, channels])
            # Tiled, since adding runs as short as a column is slow.
            penalty = tf.tile(shared, [1, reach])
        scores = tf.matmul(band, near, transpose_b=True)
        scores = tf.reshape(scores, [batch, columns, height, -1]) + penalty
        scores = tf.reshape(scores, [batch, columns, height, reach, height])
        forward = tf.transpose(tf.reduce_max(scores, 4), [0, 1, 3, 2])
        # As one tensor, or ONNX Runtime would keep every band's scores for the way back.
        both = tf.concat([forward, tf.reduce_max(scores, 2)], 3)
        maxima.append(tf.pad(both, [[0, 0], [0, 0], [left, width - left - reach], [0, 0]]))
    ahead, back = tf.split(tf.concat(maxima, 1)[:, :width], 2, 3)
    ahead = tf.reshape(tf.transpose(ahead, [0, 1, 3, 2]), [batch, -1, width])
    back = tf.transpose(tf.reshape(back, [batch, width, -1]), [0, 2, 1])
    return [
        _best_in_columns(ahead, frames, by_column, radius),
        _best_in_columns(back, frames[::-1], by_column[::-1], radius),
    ]


def _best_in_columns(
    maxima: tf.Tensor, frames: list[tf.Tensor], by_column: list[tf.Tensor], radius: int
) -> tf.Tensor:
    """`maxima`, `[B,W*H,W]`, has each cell's best score in each column, but for the top row."""
    own, other = frames
    batch, height, width, _ = dimensions(own)
    top = tf.gather(other, tf.maximum(tf.range(height) - radius, 0), axis=1)
    at_top = _by_column(tf.matmul(own, top, transpose_b=True)) - _TIE_BREAK * radius
    maxima = tf.reshape(tf.maximum(maxima, at_top), [batch, width, height, width])
    x = tf.argmax(maxima + _range_penalty(width, radius)[:, None], 3, tf.int32)
    columns = tf.reshape(by_column[1], [batch * width, -1])
    chosen = tf.reshape(x + tf.range(batch)[:, None, None] * width, [-1])
    scores = _gathered_scores(by_column[0], columns, chosen, height)
    scores = tf.reshape(scores, [batch, width, height, height]) + _range_penalty(height, radius)
    dx, dy = x - tf.range(width)[:, None], tf.argmax(scores, 3, tf.int32) - tf.range(height)
    best = [tf.cast(dx, own.dtype), tf.cast(dy, own.dtype), tf.reduce_max(scores, 3)]
    return tf.transpose(tf.stack(best, 1)[:, :, 1:-1, 1:-1], [0, 3, 2, 1])


def _gathered_scores(own: tf.Tensor, table: tf.Tensor, rows: tf.Tensor, count: Size) -> tf.Tensor:
    """`[N,1,count]`: the products of each of N cells with the features in its `rows` of `table`.

    In pieces, so that what is gathered is still in the cache when it is read.
    """
    channels = own.shape[-1]
    own = tf.reshape(own, [-1, 1, channels])
    total = dimensions(own)[0]
    number = min(total, _PIECES) if isinstance(total, int) else _PIECES
    sizes = (total + np.arange(number, dtype=np.int32)) // number
    pieces: list[tf.Tensor] = []
    for cells, at in zip(*(tf.split(part, sizes, num=number) for part in (own, rows)), strict=True):
        with tf.control_dependencies(pieces[-1:]):  # TensorFlow would run all the gathers first.
            features = tf.reshape(tf.gather(table, at), [-1, count, channels])
        pieces.append(tf.matmul(cells, features, transpose_b=True))
    return tf.concat(pieces, 0)


def _by_column(values: tf.Tensor) -> tf.Tensor:
    """`[B,W*H,C]`. A gather, since a transposition would merge with the last into a slow one."""
    batch, height, width, channels = dimensions(values)
    order = tf.reshape(tf.range(width)[:, None] + tf.range(height) * width, [-1])
    return tf.gather(tf.reshape(values, [batch, -1, channels]), order, axis=1)


def _range_penalty(size: Size, radius: int) -> tf.Tensor:
    """From each place along an axis to each other."""
    steps = tf.cast(tf.range(size) - tf.range(size)[:, None], tf.float32)
    in_range = (steps >= -radius) & (steps < radius)
    return tf.where(in_range, -_TIE_BREAK * tf.abs(steps), _OUT_OF_RANGE)


def _clamp(value: Size, low: Size, high: Size) -> Size:
    if all(isinstance(part, int) for part in (value, low, high)):
        return min(max(value, low), high)
    return tf.minimum(tf.maximum(value, low), high)


def local_correlations(
    first: tf.Tensor, second: tf.Tensor, flow_x: tf.Tensor, flow_y: tf.Tensor, radius: int
) -> tf.Tensor:
    """`local_correlation` for each of K flows, given as `[B,K,H,W]` twice, one after another."""
    batch, height, width, channels = dimensions(first)
    count, side = flow_x.shape[1], 2 * radius + 2
    pixels = tf.reshape(_bordered(second, side), [-1, channels])
    # A gather costs by the index, so each one fetches two pixels.
    pairs = tf.concat([pixels[:-1], pixels[1:]], 1)
    whole_x, whole_y = tf.floor(flow_x), tf.floor(flow_y)

    rows, pitch = height + 2 * side, width + 2 * side
    x = _moved(whole_x, tf.range(width) + (side - radius), width + side)
    y = _moved(whole_y, tf.range(height)[:, None] + (side - radius), height + side)
    starts = (tf.range(batch)[:, None, None, None] * rows + tf.cast(y, tf.int32)) * pitch
    corners = tf.reshape(starts + tf.cast(x, tf.int32), [batch * count, 1, -1])
    down, across = np.int32(np.mgrid[:side, :side:2]).reshape(2, -1, 1)
    taps = corners + (tf.multiply(down, pitch) + across)
    taps = tf.transpose(tf.reshape(taps, [batch, count * len(down), -1]), [0, 2, 1])
    scores = _gathered_scores(
        first, pairs, tf.reshape(taps, [-1, count * len(down)]), count * side**2
    )

    # With the pixels last, each step of the interpolation works on long runs.
    scores = tf.transpose(tf.reshape(scores, [batch, -1, count * side**2]), [0, 2, 1])
    scores = tf.reshape(scores, [batch * count, side**2, -1])
    right, down = (
        tf.reshape(share, [batch * count, 1, -1]) for share in (flow_x - whole_x, flow_y - whole_y)
    )
    # Gathers, since slices are slow in TensorFlow and take one thread in ONNX Runtime.
    lefts, uppers = np.arange(side**2).reshape(side, side)[:, :-1], np.arange((side - 1) ** 2)
    for share, rows, step in ((right, lefts.ravel(), 1), (down, uppers, side - 1)):
        near, far = (tf.gather(scores, np.int32(at), axis=1) for at in (rows, rows + step))
        scores = near + share * (far - near)
    return _map(scores, [batch, count * (side - 1) ** 2, height, width])


def neighbours(plane: tf.Tensor, offsets: Sequence[int]) -> tf.Tensor:
    """`[B,H,W]` to `[B,K,H,W]`: above, below, left and right at each offset. The border repeats."""
    reach, size = max(offsets), dimensions(plane)
    tall, wide = (_ends_repeated(plane, axis, reach) for axis in (1, 2))
    moved = []
    for offset in offsets:
        starts = reach - offset, reach + offset
        moved += [tf.slice(tall, [0, start, 0], size) for start in starts]
        moved += [tf.slice(wide, [0, 0, start], size) for start in starts]
    return tf.stack(moved, 1)


def _ends_repeated(values: tf.Tensor, axis: int, times: int) -> tf.Tensor:
    first, last = (values[(slice(None),) * axis + (end,)] for end in (np.s_[:1], np.s_[-1:]))
    return tf.concat([*[first] * times, values, *[last] * times], axis)


def _moved(steps: tf.Tensor, starts: tf.Tensor, last: Size) -> tf.Tensor:
    """Positions from 0 to `last`."""
    moved = tf.maximum(steps + tf.cast(starts, steps.dtype), 0)
    return tf.minimum(moved, tf.cast(last, steps.dtype))


def warp(values: tf.Tensor, flow: tf.Tensor) -> tf.Tensor:
    batch, height, width, channels = dimensions(values)
    x, y = tf.unstack(to_planes(flow), 2, 1)
    x, y = _moved(x, tf.range(width), width - 1), _moved(y, tf.range(height)[:, None], height - 1)
    left, top = tf.floor(x), tf.floor(y)
    # A gather costs by the index, so each one fetches two pixels. Every row is there twice: for
    # the pairs that start at an even column, and then for the others.
    half = (width + 1) // 2
    rows = tf.reshape(values, [batch, height, width * channels])
    rows = tf.pad(rows, [[0, 0], [0, 1], [0, (2 * half + 1 - width) * channels]])
    pairs = tf.concat([rows[:, :, :-channels], rows[:, :, channels:]], 2)
    even = tf.floor(left / 2)
    within = tf.cast(even + (left - 2 * even) * tf.cast(half, left.dtype), tf.int32)
    row = tf.range(batch)[:, None, None] * (height + 1) + tf.cast(top, tf.int32)
    upper = tf.reshape(row * (2 * half) + within, [batch, -1])
    pairs = tf.reshape(pairs, [-1, 2 * channels])
    near, far = (tf.transpose(tf.gather(pairs, at), [0, 2, 1]) for at in (upper, upper + 2 * half))
    down, right = (tf.reshape(share, [batch, 1, -1]) for share in (y - top, x - left))
    near, far = tf.split(near + down * (far - near), 2, 1)
    return _map(near + right * (far - near), [batch, channels, height, width])


def convex_upsample(values: tf.Tensor, logits: tf.Tensor) -> tf.Tensor:
    batch, height, width, channels = dimensions(values)
    planes = to_planes(values)
    wide = _ends_repeated(_ends_repeated(planes, 2, 1), 3, 1)
    size = [batch, channels, height, width]
    around = tf.stack([tf.slice(wide, [0, 0, y, x], size) for y in range(3) for x in range(3)], 2)
    centre = tf.reshape(planes, [batch, channels, 1, height * width])
    # Differences from the centre keep a constant map exactly constant.
    changes = tf.split(tf.reshape(around, [batch, channels, 9, -1]) - centre, channels, 1)
    ones = tf.ones([1, 9], values.dtype)  # A product is faster than a sum down columns.
    corners = []
    # One at a time: TensorFlow is slow to broadcast.
    for part in tf.split(tf.reshape(to_planes(logits), [batch, 4, 9, height * width]), 4, 1):
        odds = tf.exp(part - tf.reduce_max(part, 2, keepdims=True))
        total = ones @ odds
        corners += [ones @ (odds * change) / total for change in changes]
    cells = tf.reshape(tf.concat(corners, 1), [batch, 4, channels, -1])
    cells += tf.reshape(centre, [batch, 1, channels, -1])
    # Two transpositions of neighbouring axes are much faster than one of all.
    rows = tf.transpose(tf.reshape(cells, [2 * batch, 2 * channels, -1]), [0, 2, 1])
    rows = tf.transpose(tf.reshape(rows, [batch, 2, height, -1]), [0, 2, 1, 3])
    return tf.reshape(rows, [batch, 2 * height, 2 * width, channels])


def _map(planes: tf.Tensor, shape: list[Size]) -> tf.Tensor:
    """The transposition comes last, where a converter can cancel it."""
    return to_pixels(tf.reshape(planes, shape))


def _shift(width: Size, *, onward: bool) -> Callable[[tf.Tensor], tf.Tensor]:
    """Moves `[B,C,H,W]` by one column. Zeros come in.

    Row by row, since a Zen 3 is several times slower to copy a whole plane one place onward.
    """
    order = -1 if onward else 1
    sizes = tf.stack([1, width - 1][::order])
    zeros = [[0, 0], [0, 0], [0, 0], [0, 1][::order]]
    return lambda planes: tf.pad(tf.split(planes, sizes, 3, 2)[::order][1], zeros)


def _roll(height: Size, *, onward: bool) -> Callable[[tf.Tensor], tf.Tensor]:
    """Moves `[B,C,H,W]` by one row. The row that leaves comes in at the other end."""
    rows = tf.range(height) + (height - 1 if onward else 1)
    rows -= height * tf.cast(rows >= height, tf.int32)
    return lambda planes: tf.gather(planes, rows, axis=2)


def avg_pool(values: tf.Tensor, size: int, stride: int) -> tf.Tensor:
    """With "SAME" padding. TensorFlow's costs by the pixel, so a whole row poses as one."""
    for _ in range(2):
        batch, height, width, channels = dimensions(values)
        rows = tf.reshape(values, [batch, height, 1, width * channels])
        rows = tf.nn.avg_pool2d(rows, (size, 1), (stride, 1), "SAME")
        values = tf.transpose(tf.reshape(rows, [batch, -1, width, channels]), [0, 2, 1, 3])
    return values


def _bordered(values: tf.Tensor, margin: int) -> tf.Tensor:
    return tf.pad(values, [[0, 0], [margin, margin], [margin, margin], [0, 0]])


def solve_tv(
    problem: Tensors, initial: tf.Tensor, iterations: int, step: float, delta: float
) -> tf.Tensor:
    """FISTA on planes, `[B,C,H,W]`. Weights are 0 at the far borders, so rows may wrap around."""
    _, _, height, width = dimensions(initial)
    data, threshold, weight_x, weight_y = problem
    factors, lowest = tf.constant(momenta(iterations), data.dtype), -threshold
    # The flux is W d δ / max(|√W d|, δ). An infinite δ would make that NaN.
    delta = min(delta, 1e15)
    right, left = (_shift(width, onward=onward) for onward in (False, True))
    below, above = (_roll(height, onward=onward) for onward in (False, True))

    def advance(index: tf.Tensor, u: tf.Tensor, v: tf.Tensor) -> list[tf.Tensor]:
        dx, dy = right(v) - v, below(v) - v
        x, y = weight_x * dx, weight_y * dy
        scale = step * delta / tf.sqrt(tf.maximum(x * dx + y * dy, delta**2))
        x, y = x * scale, y * scale
        z = v + (x - left(x)) + (y - above(y))
        new = z - tf.maximum(tf.minimum(z - data, threshold), lowest)
        ahead = new + tf.gather(factors, index) * (new - u)
        new.set_shape(initial.shape)
        ahead.set_shape(initial.shape)
        return [index + 1, new, ahead]

    state = [tf.constant(0), initial, initial]
    end = tf.while_loop(lambda index, *_: index < iterations, advance, state, parallel_iterations=1)
    return end[1]
