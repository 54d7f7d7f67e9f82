"""Positions on a level's grid, and moves between cells and between levels."""

import tensorflow as tf

from flowinpaint_tf.ops.stock import lean
from flowinpaint_tf.ops.stock.checks import dimensions, shaped
from flowinpaint_tf.ops.stock.planes import to_pixels
from flowinpaint_tf.ops.stock.switch import stock_mode


def size_of(values: tf.Tensor) -> list[int | tf.Tensor]:
    """Batch, height and width: numbers where they are known, which spares a graph many ops."""
    return dimensions(values)[:3]


def positions(like: tf.Tensor) -> tf.Tensor:
    """Each cell's `(x, y)`, float32 `[B,H,W,2]`."""
    batch, height, width = size_of(like)
    x, y = (tf.cast(tf.range(size), tf.float32) for size in (width, height))
    # As planes, so that a converted graph does not work on two numbers at a time.
    planes = x * [[[[1.0]], [[0.0]]]] + y[:, None] * [[[[0.0]], [[1.0]]]]
    return to_pixels(tf.tile(planes, [batch, 1, 1, 1]))


def last_position(like: tf.Tensor) -> tf.Tensor:
    _, height, width = size_of(like)
    return tf.cast(tf.stack([width, height]) - 1, tf.float32)


def shifted(values: tf.Tensor, axis: int, offset: int) -> tf.Tensor:
    """The values `offset` cells further along an axis. The border repeats."""
    size = size_of(values)[axis]
    places = tf.clip_by_value(tf.range(offset, size + offset), 0, size - 1)
    return shaped(tf.gather(values, places, axis=axis), values.shape)


def as_rows(values: tf.Tensor) -> tf.Tensor:
    """`[B,H,W,C]` to `[B,H*W,C]`."""
    batch, height, width = size_of(values)
    return tf.reshape(values, [batch, height * width, values.shape[3]])


def as_grid(rows: tf.Tensor, like: tf.Tensor) -> tf.Tensor:
    return tf.reshape(rows, [*size_of(like), rows.shape[2]])


def values_at(values: tf.Tensor, cells: tf.Tensor) -> tf.Tensor:
    """The values at whole `(x, y)` inside the grid, given as float32 `[B,h,w,2]`."""
    batch, height, width = size_of(values)
    x, y = tf.unstack(tf.cast(cells, tf.int32), 2, axis=-1)
    images = tf.range(batch)[:, None, None]
    return tf.gather(tf.reshape(values, [-1, values.shape[3]]), (images * height + y) * width + x)


def cropped(values: tf.Tensor, like: tf.Tensor) -> tf.Tensor:
    _, height, width = size_of(like)
    part = tf.slice(values, [0, 0, 0, 0], [-1, height, width, -1])
    return shaped(part, like.shape[:3].concatenate(values.shape[3:]))


def upsampled(values: tf.Tensor, like: tf.Tensor, factor: int | tf.Tensor = 2) -> tf.Tensor:
    """Bilinear. Sizes round up on the way down, so the result is cropped to that of `like`."""
    _, height, width = size_of(values)
    larger = tf.image.resize(values, [factor * height, factor * width])
    return cropped(tf.cast(larger, values.dtype), like)


def repeated(values: tf.Tensor, like: tf.Tensor) -> tf.Tensor:
    """Twice the size, with each value four times. A resize has no deterministic GPU gradient."""
    return cropped(tf.nn.depth_to_space(tf.concat([values] * 4, -1), 2), like)


def cell_means(values: tf.Tensor, size: int = 2) -> tf.Tensor:
    return window_means(values, size, stride=size)


def window_means(values: tf.Tensor, size: int, stride: int = 1) -> tf.Tensor:
    if stock_mode().lean and not stock_mode().converting:
        return lean.avg_pool(values, size, stride)
    return tf.nn.avg_pool2d(values, size, stride, "SAME")


def wide_means(values: tf.Tensor) -> tf.Tensor:
    """Means over about 12 cells each way, for little more than one pass."""
    return upsampled(window_means(cell_means(values, 4), 3), values, 4)


def border_margin(flow: tf.Tensor) -> tf.Tensor:
    """Towards 1 where a cell lands well inside the frame, and towards -1 well outside."""
    target = positions(flow) + flow
    x, y = tf.split(tf.minimum(target, last_position(flow) - target) + 0.5, 2, -1)
    return tf.nn.softsign(tf.minimum(x, y))


def length(vectors: tf.Tensor) -> tf.Tensor:
    """Its gradient is finite at zero."""
    x, y = tf.split(vectors, 2, -1)
    return tf.sqrt(x * x + y * y + 1e-8)
