"""The search of the correlation, as one batch of matrix products per vertical displacement."""

from typing import NamedTuple

import tensorflow as tf

from flowinpaint_tf.ops.stock.checks import dimensions
from flowinpaint_tf.ops.stock.loops import fold

# Columns per matrix product. A tile meets _TILE + 2·radius columns, of which each pixel uses
# 2·radius, so a narrow tile wastes little and memory stays in proportion to the pixels.
_TILE = 32
# Rows per band: few enough for a band's products to stay in cache.
_BAND = 16


class Projections(NamedTuple):
    """Each has 2·radius values per pixel."""

    cost_x: tf.Tensor
    cost_y: tf.Tensor
    dy_of_cost_x: tf.Tensor


def project(first: tf.Tensor, second: tf.Tensor, radius: int) -> Projections:
    batch, height, width, channels = dimensions(first)
    bands = tf.maximum((height + _BAND - 1) // _BAND, 1)
    tiles = (width + _TILE - 1) // _TILE
    spare_rows, spare_columns = bands * _BAND - height, tiles * _TILE - width

    def rows_first(frame: tf.Tensor, margin: int) -> tf.Tensor:
        """In this order, a band at any dy is a contiguous slice."""
        margins = [[margin, margin + spare_rows], [0, 0], [margin, margin + spare_columns], [0, 0]]
        return tf.pad(tf.transpose(frame, [1, 0, 2, 3]), margins)

    queries = tf.reshape(rows_first(-first, 0), [bands, _BAND, batch, tiles, _TILE, channels])
    columns = tf.range(tiles)[:, None] * _TILE + tf.range(_TILE + 2 * radius)
    windows = tf.transpose(tf.gather(rows_first(second, radius), columns, axis=2), [0, 1, 2, 4, 3])

    def add_band(band: tf.Tensor, arrays: list[tf.TensorArray]) -> list[tf.TensorArray]:
        parts = _project_band(queries[band], windows, band * _BAND, height, radius)
        return [array.write(band, part) for array, part in zip(arrays, parts, strict=True)]

    def whole(array: tf.TensorArray) -> tf.Tensor:
        values = tf.reshape(array.stack(), [bands * _BAND, batch, tiles * _TILE, 2 * radius])
        values = tf.transpose(values[:height, :, :width], [1, 0, 2, 3])
        return tf.ensure_shape(values, [*first.shape[:3], 2 * radius])

    arrays = [tf.TensorArray(dtype, bands) for dtype in (first.dtype, first.dtype, tf.int32)]
    return Projections(*map(whole, fold(add_band, arrays, 0, bands)))


def _project_band(
    queries: tf.Tensor, windows: tf.Tensor, top: tf.Tensor, height: int | tf.Tensor, radius: int
) -> Projections:
    """`queries` are [row, batch, tile, column, channel]; `windows` swap the last two."""
    reach = _TILE + 2 * radius
    dx = tf.range(reach) - tf.range(_TILE)[:, None] - radius
    infinity = tf.constant(float("inf"), queries.dtype)
    out_of_range = tf.where((dx >= -radius) & (dx < radius), tf.zeros_like(infinity), infinity)
    # Every dy outside the frame costs 0, so the nearest on each side stands for the rest.
    up, down = tf.minimum(top + _BAND, radius), tf.minimum(height - top, radius - 1)

    def visit(turn: tf.Tensor, state: tuple) -> tuple:
        lowest, dy_of_lowest, cost_y = state
        dy = _nth_shortest(turn, up, down)
        shifted = tf.slice(windows, [top + dy + radius, 0, 0, 0, 0], band_of_windows)
        cost = tf.matmul(queries, shifted) + out_of_range
        return (
            tf.minimum(lowest, cost),
            tf.where(cost < lowest, dy, dy_of_lowest),
            cost_y.write(dy + radius, tf.reduce_min(cost, axis=-1)),
        )

    band_of_windows = [_BAND, *dimensions(windows)[1:]]
    tiles = band_of_windows[:3]
    shape = [*tiles, _TILE, reach]
    cost_y = tf.TensorArray(queries.dtype, 2 * radius, element_shape=queries.shape[:4])
    start = tf.fill(shape, infinity), tf.zeros(shape, tf.int32), cost_y
    lowest, dy_of_lowest, cost_y = fold(visit, start, 0, up + down + 1)

    def own_range(products: tf.Tensor) -> tf.Tensor:
        # Rows one element longer move each pixel's own range of columns to the front.
        flat = tf.pad(tf.reshape(products, [*tiles, _TILE * reach]), [[0, 0]] * 3 + [[0, _TILE]])
        return tf.reshape(flat, [*tiles, _TILE, reach + 1])[..., : 2 * radius]

    cost_y = tf.transpose(cost_y.stack(), [1, 2, 3, 4, 0])
    return Projections(own_range(lowest), cost_y, own_range(dy_of_lowest))


def _nth_shortest(n: tf.Tensor, up: tf.Tensor, down: tf.Tensor) -> tf.Tensor:
    """The steps from −up to down in the order that settles ties: 0, −1, 1, −2, …"""
    both = tf.minimum(up, down)
    one_sided = tf.where(up > down, both - n, n - both)
    return tf.where(n <= 2 * both, n // 2 - n % 2 * n, one_sided)
