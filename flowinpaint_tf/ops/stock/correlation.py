"""The min-projected correlation: its best displacement, int8 and gradients."""

from collections.abc import Callable

import tensorflow as tf

from flowinpaint_tf.ops.results import BidirectionalCorrelation, Correlation
from flowinpaint_tf.ops.stock import checks
from flowinpaint_tf.ops.stock.scores import score_gradients, target_indices
from flowinpaint_tf.ops.stock.search import Projections, project

_MAX_RADIUS = 4096
# Float32 sums this many int8 products exactly.
_MAX_INT8_CHANNELS = 1024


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
    projections = project(searched[0], searched[1], radius)

    @tf.custom_gradient
    def costs(first: tf.Tensor, second: tf.Tensor) -> tuple[list[tf.Tensor], Callable]:
        def gradients(to_cost_x: tf.Tensor, to_cost_y: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
            upstream = -tf.transpose(tf.concat([to_cost_x, to_cost_y], -1), [3, 0, 1, 2])
            return score_gradients(first, second, _minimisers(first, second, radius), upstream)

        return [cost if unit is None else cost * unit for cost in projections[:2]], gradients

    cost_x, cost_y = costs(first, second)
    return Correlation(cost_x, cost_y, _best_displacement(projections, radius))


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


def _best_displacement(projections: Projections, radius: int) -> tf.Tensor:
    """Of the displacements with the lowest cost: the shortest, the lowest dy, the lowest dx."""
    dx, dy = tf.range(-radius, radius), projections.dy_of_cost_x
    tied = tf.equal(projections.cost_x, tf.reduce_min(projections.cost_x, axis=-1, keepdims=True))
    for criterion in (dx * dx + dy * dy, dy):
        values = tf.where(tied, criterion, tf.int32.max)
        winner = tf.reduce_min(values, axis=-1, keepdims=True)
        tied = tf.equal(values, winner)
    best_dx = tf.reduce_min(tf.where(tied, dx, tf.int32.max), axis=-1, keepdims=True)
    return tf.concat([best_dx, winner], axis=-1)


def _minimisers(first: tf.Tensor, second: tf.Tensor, radius: int) -> tf.Tensor:
    """The pixel of `second` behind each entry of the exact `cost_x`, then of `cost_y`."""
    dy = tf.transpose(project(first, second, radius).dy_of_cost_x, [3, 0, 1, 2])
    # Only the gradient needs the dx of `cost_y`: it is the dy of the transposed search.
    swap = [0, 2, 1, 3]
    transposed = project(tf.transpose(first, swap), tf.transpose(second, swap), radius)
    dx = tf.transpose(transposed.dy_of_cost_x, [3, 0, 2, 1])
    steps = tf.range(-radius, radius)[:, None, None, None]
    return tf.concat([target_indices(second, steps, dy), target_indices(second, dx, steps)], 0)
