"""The TV and TGV solvers. docs/method.md states their energies."""

from itertools import compress, islice
from typing import Any

import tensorflow as tf

from flowinpaint_tf.ops import stock
from flowinpaint_tf.ops.arguments import as_floats, as_tensor_of, or_zeros
from flowinpaint_tf.ops.gpu import kernels
from flowinpaint_tf.ops.results import TGVResult


def tv_inpaint(
    data: tf.Tensor,
    confidence: tf.Tensor,
    weights: tf.Tensor,
    *,
    iterations: int,
    initial: tf.Tensor | None = None,
    delta: float = 0.1,
) -> tf.Tensor:
    """Minimises `sum(Huber(sqrt(weights) * Du)) + sum(confidence * |u - data|)` by FISTA.

    Args:
        data: `[B,H,W,C]`, float32 or float64. Each channel is solved on its own. It may be NaN
            where `confidence` is 0.
        confidence: `[B,H,W,1]`, at least 0. A neighbour pulls with at most `delta`, so a
            confidence of 4 `delta` pins a pixel to its data.
        weights: `[B,H,W,2]` from 0 to 1, of the differences to the right and downward.
        iterations: How many steps to take.
        initial: Where to start. The default is `data` where `confidence` > 0, and 0 elsewhere.
        delta: Where the Huber function turns from quadratic to linear.

    Returns:
        The solution, shaped like `data`. Gradients reach all four tensors.
    """
    if stock.stock_ops_in_use():
        return stock.tv_inpaint(
            data, confidence, weights, iterations=iterations, initial=initial, delta=delta
        )
    inputs = as_floats(data=data, confidence=confidence, weights=weights, delta=delta)
    return kernels.flowinpaint_tv_inpaint(
        *inputs, _optional("initial", initial, inputs[0].dtype), iterations=iterations
    )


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
    """Is `tv_inpaint` with a second-order regulariser, under which a plane costs nothing.

    Args:
        beta: The price of a change of slope, at least 0: one number, or `[B,H,W,1]`.
        initial_slopes: `[B,H,W,C,2]`, x then y. The default is 0.
        gate: `[B,H,W,1]` from 0 to 1, which scales the slopes in the first-order term. It chooses
            between TV, at 0, and TGV, at 1, which is the default.
    """
    if stock.stock_ops_in_use():
        return stock.tgv_inpaint(
            data,
            confidence,
            weights,
            beta,
            iterations=iterations,
            initial=initial,
            initial_slopes=initial_slopes,
            gate=gate,
            delta=delta,
        )
    inputs = as_floats(data=data, confidence=confidence, weights=weights, delta=delta, beta=beta)
    return TGVResult(
        *kernels.flowinpaint_tgv_inpaint(
            *inputs,
            _optional("initial", initial, inputs[0].dtype),
            _optional("initial_slopes", initial_slopes, inputs[0].dtype),
            _optional("gate", gate, inputs[0].dtype),
            iterations=iterations,
        )
    )


def _optional(name: str, value: Any, dtype: tf.DType) -> list[tf.Tensor]:
    return [] if value is None else [as_tensor_of(name, value, dtype)]


@tf.RegisterGradient("FlowinpaintTvInpaint")
def _tv_gradient(op: tf.Operation, upstream: tf.Tensor) -> list[tf.Tensor | None]:
    inputs = list(op.inputs)
    required, initial = inputs[:4], inputs[4:]
    *of_terms, of_initial = kernels.flowinpaint_tv_inpaint_grad(
        *required, initial, upstream, iterations=op.get_attr("iterations")
    )
    return [*of_terms, None] + [of_initial] * len(initial)


@tf.RegisterGradient("FlowinpaintTgvInpaint")
def _tgv_gradient(op: tf.Operation, *upstream: tf.Tensor | None) -> list[tf.Tensor | None]:
    required, rest = list(op.inputs[:5]), iter(op.inputs[5:])
    optional = [
        list(islice(rest, op.get_attr(f"has_{name}")))
        for name in ("initial", "initial_slopes", "gate")
    ]
    *of_terms, of_initial, of_slopes, of_beta, of_gate = kernels.flowinpaint_tgv_inpaint_grad(
        *required,
        *optional,
        *map(or_zeros, upstream, op.outputs),
        iterations=op.get_attr("iterations"),
    )
    of_beta = _sum_to_shape_of(required[4], of_beta)
    of_optional = compress((of_initial, of_slopes, of_gate), map(len, optional))
    return [*of_terms, None, of_beta, *of_optional]


def _sum_to_shape_of(beta: tf.Tensor, of_map: tf.Tensor) -> tf.Tensor:
    if beta.shape.rank == 4:
        return of_map
    # A running sum has one order, whereas that of reduce_sum depends on the thread count. The
    # rows are all pixels for one number, and a single row for a map whose rank was unknown.
    size = tf.size(beta)
    rows = tf.reshape(tf.cast(of_map, tf.float64), [tf.size(of_map) // tf.maximum(size, 1), size])
    total = tf.cumsum(tf.pad(rows, [[1, 0], [0, 0]]))[-1]
    return tf.reshape(tf.cast(total, beta.dtype), tf.shape(beta))
