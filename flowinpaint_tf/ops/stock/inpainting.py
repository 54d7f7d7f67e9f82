"""The TV and TGV solvers. Inside, tensors are planes: [batch, channels, height, width]."""

import math
from functools import partial

import tensorflow as tf

from flowinpaint_tf.ops.arguments import as_floats, as_tensor_of
from flowinpaint_tf.ops.results import TGVResult
from flowinpaint_tf.ops.stock import checks, lean
from flowinpaint_tf.ops.stock.fista import Tensors, fista
from flowinpaint_tf.ops.stock.planes import to_pixels, to_planes
from flowinpaint_tf.ops.stock.switch import lean_ops_in_use

_TV_STEP = 1 / 8
_TGV_STEP = 1 / 12
_MAX_ITERATIONS = 10_000_000
_MIN_DELTA = 1e-9


@tf.autograph.experimental.do_not_convert
def tv_inpaint(
    data: tf.Tensor,
    confidence: tf.Tensor,
    weights: tf.Tensor,
    *,
    iterations: int,
    initial: tf.Tensor | None = None,
    delta: float = 0.1,
) -> tf.Tensor:
    """`flowinpaint_tf.ops.tv_inpaint` from stock ops."""
    _check_settings(iterations, delta)
    data, confidence, weights, initial = _checked_problem(data, confidence, weights, initial)
    problem = [to_planes(data), to_planes(_TV_STEP * confidence), *_edge_weights(weights)]
    if lean_ops_in_use() and iterations:
        solution = lean.solve_tv(problem, to_planes(initial), iterations, _TV_STEP, delta)
    else:
        (solution,) = fista(
            partial(_tv_step, delta=delta), [to_planes(initial)], problem, iterations
        )
    return checks.shaped(to_pixels(solution), data.shape)


@tf.autograph.experimental.do_not_convert
def tgv_inpaint(
    data: tf.Tensor,
    confidence: tf.Tensor,
    weights: tf.Tensor,
    beta: tf.Tensor | float,
    *,
    iterations: int,
    initial: tf.Tensor | None = None,
    initial_slopes: tf.Tensor | None = None,
    gate: tf.Tensor | None = None,
    delta: float = 0.1,
) -> TGVResult:
    """`flowinpaint_tf.ops.tgv_inpaint` from stock ops."""
    _check_settings(iterations, delta)
    data, confidence, weights, initial = _checked_problem(data, confidence, weights, initial)
    beta = as_tensor_of("beta", beta, data.dtype)
    if beta.shape.rank == 0:
        beta = beta + tf.zeros_like(confidence)
    beta = checks.with_shape("beta", beta, checks.dimensions(confidence))
    beta = to_planes(
        checks.with_values("beta", checks.finite("beta", beta), beta >= 0, "at least 0")
    )
    if initial_slopes is None:
        slopes = [tf.zeros_like(data)] * 2
    else:
        given = as_tensor_of("initial_slopes", initial_slopes, data.dtype)
        given = checks.with_shape("initial_slopes", given, [*checks.dimensions(data), 2])
        slopes = tf.unstack(checks.finite("initial_slopes", given), axis=-1)

    left = tf.concat([beta[..., :1], beta[..., :-1]], axis=-1)
    above = tf.concat([beta[..., :1, :], beta[..., :-1, :]], axis=-2)
    slope_step = 1 / (3 + 4 * beta + 2 * left + 2 * above)
    threshold = to_planes(_TGV_STEP * confidence)
    problem = [to_planes(data), threshold, *_edge_weights(weights), beta, slope_step]
    if gate is not None:
        gate = as_tensor_of("gate", gate, data.dtype)
        gate = checks.with_shape("gate", gate, checks.dimensions(confidence))
        gate = checks.with_values("gate", gate, (gate >= 0) & (gate <= 1), "in [0, 1]")
        problem.append(to_planes(gate))
    start = [to_planes(unknown) for unknown in (initial, *slopes)]
    end = fista(partial(_tgv_step, delta=delta), start, problem, iterations)
    solution, *slopes = (tf.ensure_shape(to_pixels(unknown), data.shape) for unknown in end)
    return TGVResult(solution, tf.stack(slopes, axis=-1))


def _tv_step(unknowns: Tensors, problem: Tensors, delta: float) -> Tensors:
    (v,), (data, threshold, weight_x, weight_y) = unknowns, problem
    dx, dy = _differences(v)
    flux = _huber_flux(dx, dy, weight_x * dx, weight_y * dy, delta)
    return [_shrink(v + _TV_STEP * _divergence(*flux), data, threshold)]


def _tgv_step(unknowns: Tensors, problem: Tensors, delta: float) -> Tensors:
    (v, *slopes), (data, threshold, weight_x, weight_y, beta, slope_step, *gate) = unknowns, problem

    def gated(pair: Tensors) -> Tensors:
        return [gate[0] * part for part in pair] if gate else pair

    dx, dy = map(tf.subtract, _differences(v), gated(slopes))
    flux = _huber_flux(dx, dy, weight_x * dx, weight_y * dy, delta)
    updated = [_shrink(v + _TGV_STEP * _divergence(*flux), data, threshold)]
    for slope, pull in zip(slopes, gated(flux), strict=True):
        dx, dy = _differences(slope)
        bend_x, bend_y = _huber_flux(dx, dy, dx, dy, delta)
        updated.append(slope + slope_step * (pull + _divergence(beta * bend_x, beta * bend_y)))
    return updated


def _huber_flux(
    dx: tf.Tensor, dy: tf.Tensor, weighted_x: tf.Tensor, weighted_y: tf.Tensor, delta: float
) -> tuple[tf.Tensor, tf.Tensor]:
    """The gradient of H(√W d) in d, given d and W d."""
    scale = tf.math.rsqrt(tf.maximum((weighted_x * dx + weighted_y * dy) * delta**-2, 1))
    return scale * weighted_x, scale * weighted_y


def _shrink(z: tf.Tensor, data: tf.Tensor, threshold: tf.Tensor) -> tf.Tensor:
    # Not a clip, whose gradient is wrong where the threshold is 0.
    residual = z - data
    return tf.where(tf.abs(residual) < threshold, data, z - threshold * tf.sign(residual))


def _differences(u: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    """Forward differences, which are 0 in the last column and row."""
    right = tf.concat([u[..., 1:], u[..., -1:]], axis=-1)
    below = tf.concat([u[..., 1:, :], u[..., -1:, :]], axis=-2)
    return right - u, below - u


def _divergence(x: tf.Tensor, y: tf.Tensor) -> tf.Tensor:
    """−Dᵀ of a field whose last column (x) and row (y) are 0, and roll round to the first."""
    left = tf.concat([x[..., -1:], x[..., :-1]], axis=-1)
    above = tf.concat([y[..., -1:, :], y[..., :-1, :]], axis=-2)
    return (x - left) + (y - above)


def _edge_weights(weights: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    """The planes of x and y weights, with 0 for each difference that would cross the border."""
    _, height, width, _ = checks.dimensions(weights)
    planes = to_planes(weights)
    has_right = tf.cast(tf.range(width) < width - 1, weights.dtype)
    has_below = tf.cast(tf.range(height)[:, None] < height - 1, weights.dtype)
    return planes[:, :1] * has_right, planes[:, 1:] * has_below


def _check_settings(iterations: int, delta: float) -> None:
    checks.within("iterations", iterations, 0, _MAX_ITERATIONS)
    checks.within("delta", delta, _MIN_DELTA, math.inf)


def _checked_problem(
    data: tf.Tensor, confidence: tf.Tensor, weights: tf.Tensor, initial: tf.Tensor | None
) -> tuple[tf.Tensor, tf.Tensor, tf.Tensor, tf.Tensor]:
    """The arguments once checked, with `data` 0 where it is not trusted and `initial` filled in."""
    data, confidence, weights = as_floats(data=data, confidence=confidence, weights=weights)
    data = checks.with_rank_4("data", data)
    shape = checks.dimensions(data)
    confidence = checks.with_shape("confidence", confidence, [*shape[:3], 1])
    weights = checks.with_shape("weights", weights, [*shape[:3], 2])
    if lean_ops_in_use() and initial is not None:
        return data, confidence, weights, initial
    confidence = checks.with_values("confidence", confidence, confidence >= 0, "at least 0")
    weights = checks.with_values("weights", weights, (weights >= 0) & (weights <= 1), "in [0, 1]")
    data = tf.ensure_shape(tf.where(confidence > 0, data, tf.zeros_like(data)), data.shape)
    data = checks.with_values("data", data, tf.math.is_finite(data), "finite where it is trusted")
    if initial is None:
        return data, confidence, weights, data
    initial = checks.with_shape("initial", as_tensor_of("initial", initial, data.dtype), shape)
    return data, confidence, weights, checks.finite("initial", initial)
