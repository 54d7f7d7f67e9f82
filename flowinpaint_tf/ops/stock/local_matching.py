"""The ops that look near a given flow: the quad fit and the local correlation."""

import tensorflow as tf

from flowinpaint_tf.ops.arguments import as_tensor_of
from flowinpaint_tf.ops.results import QuadFitResult
from flowinpaint_tf.ops.stock import checks, lean
from flowinpaint_tf.ops.stock.planes import to_planes
from flowinpaint_tf.ops.stock.scores import scores_at, target_indices
from flowinpaint_tf.ops.stock.switch import lean_ops_in_use

_MAX_LOCAL_RADIUS = 16
# Centre, right, left, down, up.
_STENCIL = ((0, 0), (1, 0), (-1, 0), (0, 1), (0, -1))


@tf.autograph.experimental.do_not_convert
def quad_fit(
    first: tf.Tensor, second: tf.Tensor, coarse_flow: tf.Tensor, *, symmetric: bool = False
) -> QuadFitResult:
    """`flowinpaint_tf.ops.quad_fit` from stock ops."""
    first, second = checks.feature_pair(first, second)
    batch, height, width, _ = checks.dimensions(first)
    coarse_flow = checks.with_shape(
        "coarse_flow",
        as_tensor_of("coarse_flow", coarse_flow, tf.int32),
        [batch, (height + 1) // 2, (width + 1) // 2, 2],
    )
    rows = tf.gather(coarse_flow, tf.range(height) // 2, axis=1)
    doubled = 2 * tf.cast(tf.gather(rows, tf.range(width) // 2, axis=2), tf.int64)
    best = _best_candidate(tf.stop_gradient(first), tf.stop_gradient(second), doubled, symmetric)

    stencil = _costs(first, second, best, tf.constant(_STENCIL, tf.int64))
    centre, ahead, behind = stencil[0], stencil[1::2], stencil[2::2]
    a = (ahead + behind - 2 * centre) / 2
    b = (ahead - behind) / 2
    fits = tf.reduce_all((centre <= ahead) & (centre <= behind) & (a > 0), axis=0)
    # The inner `where` keeps the gradient of an unused division finite.
    offset = tf.where(fits, -b / (2 * tf.where(fits, a, tf.ones_like(a))), tf.zeros_like(a))
    flow = tf.cast(best, first.dtype) + tf.transpose(offset, [1, 2, 3, 0])
    cost = centre + tf.reduce_sum(b * offset, axis=0) / 2
    return QuadFitResult(
        tf.ensure_shape(flow, [*first.shape[:3], 2]),
        tf.ensure_shape(cost[..., None], [*first.shape[:3], 1]),
    )


def _best_candidate(
    first: tf.Tensor, second: tf.Tensor, doubled: tf.Tensor, symmetric: bool
) -> tf.Tensor:
    steps = (-1, 0, 1) if symmetric else (0, 1)
    offsets = tf.constant([(dx, dy) for dy in steps for dx in steps], tf.int64)
    costs = _costs(first, second, doubled, offsets)
    # |doubled + offset|² less |doubled|², which orders alike and cannot overflow.
    spread = offsets[:, None, None, None]
    lengths = tf.reduce_sum(spread * (2 * doubled + spread), axis=-1)
    count = len(steps) ** 2
    ranks = lengths * count + tf.range(count, dtype=tf.int64)[:, None, None, None]
    ranks = tf.where(tf.equal(costs, tf.reduce_min(costs, axis=0)), ranks, tf.int64.max)
    return doubled + tf.gather(offsets, tf.reduce_min(ranks, axis=0) % count)


def _costs(first: tf.Tensor, second: tf.Tensor, flow: tf.Tensor, offsets: tf.Tensor) -> tf.Tensor:
    dx, dy = (flow[..., axis] + offsets[:, axis, None, None, None] for axis in (0, 1))
    return -scores_at(first, second, target_indices(second, dx, dy))


@tf.autograph.experimental.do_not_convert
def local_correlation(
    first: tf.Tensor, second: tf.Tensor, flow: tf.Tensor, radius: int
) -> tf.Tensor:
    """`flowinpaint_tf.ops.local_correlation` from stock ops."""
    checks.within("radius", radius, 0, _MAX_LOCAL_RADIUS)
    first, second = checks.feature_pair(first, second)
    pixels = checks.dimensions(first)[:3]
    flow = checks.with_shape("flow", as_tensor_of("flow", flow, first.dtype), [*pixels, 2])
    flow = checks.finite("flow", flow)
    if lean_ops_in_use():
        x, y = tf.split(to_planes(flow), 2, 1)
        return lean.local_correlations(first, second, x, y, radius)

    # Sampling is linear, so blending the scores of whole pixels equals blending their features.
    whole = tf.stop_gradient(tf.floor(flow))
    right, down = tf.unstack(flow - whole, axis=-1)
    corner = tf.cast(tf.clip_by_value(whole, -(2.0**30), 2.0**30), tf.int32)
    side = 2 * radius + 2
    steps = tf.range(-radius, radius + 2)[:, None, None, None]
    targets = target_indices(second, corner[..., 0] + steps, corner[..., 1] + steps[:, None])
    scores = scores_at(first, second, tf.reshape(targets, [side**2, *pixels]))
    scores = tf.reshape(scores, [side, side, *pixels])
    scores = scores[:, :-1] + right * (scores[:, 1:] - scores[:, :-1])
    scores = scores[:-1] + down * (scores[1:] - scores[:-1])
    return tf.transpose(tf.reshape(scores, [(side - 1) ** 2, *pixels]), [1, 2, 3, 0])
