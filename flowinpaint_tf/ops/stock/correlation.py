"""The min-projected correlation, as one batch of matrix products per vertical displacement."""

from collections.abc import Callable
from typing import NamedTuple

import tensorflow as tf

from flowinpaint_tf.ops.results import BidirectionalCorrelation, Correlation
from flowinpaint_tf.ops.stock import checks
from flowinpaint_tf.ops.stock.loops import fold
from flowinpaint_tf.ops.stock.scores import score_gradients, target_indices

# Columns per matrix product. A tile meets _TILE + 2·radius columns, of which each pixel uses
# 2·radius, so a narrow tile wastes little and memory stays in proportion to the pixels.
_TILE = 32
_MAX_RADIUS = 4096
# Float32 sums this many int8 products exactly.
_MAX_INT8_CHANNELS = 1024


class _Search(NamedTuple):
    """Each is [batch, height, width, 2·radius]."""

    cost_x: tf.Tensor
    cost_y: tf.Tensor
    dy_of_cost_x: tf.Tensor


@tf.autograph.experimental.do_not_convert
def min_projected_correlation(
    first: tf.Tensor, second: tf.Tensor, radius: int, *, precision: str = "exact"
) -> Correlation:
    """`flowinpaint_tf.ops.min_projected_correlation` from stock ops."""
    checks.within("radius", radius, 1, _MAX_RADIUS)
    if precision not in ("exact", "int8"):
        raise ValueError(f"Expected `precision` to be 'exact' or 'int8', received {precision!r}")
    first, second = checks.feature_pair(first, second)
    searched, unit = [tf.stop_gradient(first), tf.stop_gradient(second)], None
    if precision == "int8":
        checks.within("channels", first.shape[3] or 1, 1, _MAX_INT8_CHANNELS)
        searched, units = map(list, zip(*map(_quantize, searched), strict=True))
        unit = units[0] * units[1]
    search = _search(searched[0], searched[1], radius)

    @tf.custom_gradient
    def costs(first: tf.Tensor, second: tf.Tensor) -> tuple[list[tf.Tensor], Callable]:
        def gradients(to_cost_x: tf.Tensor, to_cost_y: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
            upstream = -tf.transpose(tf.concat([to_cost_x, to_cost_y], -1), [3, 0, 1, 2])
            return score_gradients(first, second, _minimisers(first, second, radius), upstream)

        return [cost if unit is None else cost * unit for cost in search[:2]], gradients

    cost_x, cost_y = costs(first, second)
    return Correlation(cost_x, cost_y, _best_displacement(search, radius))


@tf.autograph.experimental.do_not_convert
def bidirectional_correlation(
    first: tf.Tensor, second: tf.Tensor, radius: int, *, precision: str = "exact"
) -> BidirectionalCorrelation:
    """`flowinpaint_tf.ops.bidirectional_correlation` from stock ops."""
    forward = min_projected_correlation(first, second, radius, precision=precision)
    # One search at a time halves the peak of memory.
    with tf.control_dependencies([forward.best]):
        backward = min_projected_correlation(second, first, radius, precision=precision)
    return BidirectionalCorrelation(forward, backward)


def _quantize(features: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    """Whole numbers up to ±127, and their unit."""
    largest = tf.reduce_max(tf.abs(features), axis=[1, 2, 3], keepdims=True)
    # Below this the gain would overflow.
    gain = tf.where(largest > 1e-36, 127 / largest, tf.zeros_like(largest))
    return tf.round(features * gain), largest / 127


def _search(first: tf.Tensor, second: tf.Tensor, radius: int) -> _Search:
    batch, height, width, channels = checks.dimensions(first)
    tiles = (width + _TILE - 1) // _TILE
    reach = _TILE + 2 * radius
    spare = tiles * _TILE - width

    # Rows come first, so that shifting by dy is a contiguous slice.
    queries = tf.pad(tf.transpose(-first, [1, 0, 2, 3]), [[0, 0], [0, 0], [0, spare], [0, 0]])
    queries = tf.reshape(queries, [height, batch, tiles, _TILE, channels])
    margins = [[radius, radius], [0, 0], [radius, radius + spare], [0, 0]]
    columns = tf.range(tiles)[:, None] * _TILE + tf.range(reach)
    windows = tf.gather(tf.pad(tf.transpose(second, [1, 0, 2, 3]), margins), columns, axis=2)
    windows = tf.transpose(windows, [0, 1, 2, 4, 3])

    dx = tf.range(reach) - tf.range(_TILE)[:, None] - radius
    infinity = tf.constant(float("inf"), first.dtype)
    out_of_range = tf.where((dx >= -radius) & (dx < radius), tf.zeros_like(infinity), infinity)

    def visit(turn: tf.Tensor, state: tuple) -> tuple:
        lowest, dy_of_lowest, cost_y = state
        dy = turn // 2 - turn % 2 * turn  # 0, −1, 1, −2, …: the order that settles ties.
        shifted = tf.slice(
            windows, [dy + radius, 0, 0, 0, 0], [height, batch, tiles, channels, reach]
        )
        cost = tf.matmul(queries, shifted) + out_of_range
        return (
            tf.minimum(lowest, cost),
            tf.where(cost < lowest, dy, dy_of_lowest),
            cost_y.write(dy + radius, tf.reduce_min(cost, axis=-1)),
        )

    shape = [height, batch, tiles, _TILE, reach]
    rows = tf.TensorArray(first.dtype, 2 * radius, element_shape=queries.shape[:4])
    start = tf.fill(shape, infinity), tf.zeros(shape, tf.int32), rows
    lowest, dy_of_lowest, cost_y = fold(visit, start, 0, 2 * radius)

    def band(products: tf.Tensor) -> tf.Tensor:
        # Rows one element longer move each pixel's own range of columns to the front.
        flat = tf.reshape(products, [height, batch, tiles, _TILE * reach])
        flat = tf.pad(flat, [[0, 0], [0, 0], [0, 0], [0, _TILE]])
        return tf.reshape(flat, [height, batch, tiles, _TILE, reach + 1])[..., : 2 * radius]

    def untiled(values: tf.Tensor) -> tf.Tensor:
        values = tf.reshape(values, [height, batch, tiles * _TILE, 2 * radius])[:, :, :width]
        return tf.ensure_shape(tf.transpose(values, [1, 0, 2, 3]), [*first.shape[:3], 2 * radius])

    cost_y = tf.transpose(cost_y.stack(), [1, 2, 3, 4, 0])
    return _Search(untiled(band(lowest)), untiled(cost_y), untiled(band(dy_of_lowest)))


def _best_displacement(search: _Search, radius: int) -> tf.Tensor:
    """Of the displacements with the lowest cost: the shortest, the lowest dy, the lowest dx."""
    dx, dy = tf.range(-radius, radius), search.dy_of_cost_x
    tied = tf.equal(search.cost_x, tf.reduce_min(search.cost_x, axis=-1, keepdims=True))
    for criterion in (dx * dx + dy * dy, dy):
        values = tf.where(tied, criterion, tf.int32.max)
        winner = tf.reduce_min(values, axis=-1, keepdims=True)
        tied = tf.equal(values, winner)
    best_dx = tf.reduce_min(tf.where(tied, dx, tf.int32.max), axis=-1, keepdims=True)
    return tf.concat([best_dx, winner], axis=-1)


def _minimisers(first: tf.Tensor, second: tf.Tensor, radius: int) -> tf.Tensor:
    """The pixel of `second` behind each entry of the exact `cost_x`, then of `cost_y`."""
    dy = tf.transpose(_search(first, second, radius).dy_of_cost_x, [3, 0, 1, 2])
    # Only the gradient needs the dx of `cost_y`: it is the dy of the transposed search.
    swap = [0, 2, 1, 3]
    transposed = _search(tf.transpose(first, swap), tf.transpose(second, swap), radius)
    dx = tf.transpose(transposed.dy_of_cost_x, [3, 0, 2, 1])
    steps = tf.range(-radius, radius)[:, None, None, None]
    return tf.concat([target_indices(second, steps, dy), target_indices(second, dx, steps)], 0)
