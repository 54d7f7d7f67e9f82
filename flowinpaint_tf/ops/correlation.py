"""The search for each pixel's match over a large window."""

import tensorflow as tf

from flowinpaint_tf.ops import stock
from flowinpaint_tf.ops.arguments import as_floats, or_zeros
from flowinpaint_tf.ops.gpu import kernels
from flowinpaint_tf.ops.results import BidirectionalCorrelation, Correlation

PRECISIONS = ("exact", "int8")


def min_projected_correlation(
    first: tf.Tensor, second: tf.Tensor, radius: int, *, precision: str = "exact"
) -> Correlation:
    """Scores every displacement, and keeps the lowest cost for each dx and for each dy.

    The cost of (dx, dy) at p is `-<first(p), second(p + (dx, dy))>`, and 0 outside the frame.
    Among equal costs, `best` is the shortest displacement, then the lowest dy, then the lowest dx.

    Args:
        first: Features `[B,H,W,C]`, float32 or float64, finite.
        second: The other frame's features, of the same shape.
        radius: d. Both dx and dy run from -d to d - 1.
        precision: "int8" rounds each frame to 255 levels first, which is faster with AVX2,
            VNNI or Arm's dot product. Its gradient is that of "exact".
    """
    if stock.stock_ops_in_use():
        return stock.min_projected_correlation(first, second, radius, precision=precision)
    check_precision(precision)
    return Correlation(
        *kernels.flowinpaint_min_projected_correlation(
            *as_floats(first=first, second=second), radius=radius, precision=precision
        )
    )


def bidirectional_correlation(
    first: tf.Tensor, second: tf.Tensor, radius: int, *, precision: str = "exact"
) -> BidirectionalCorrelation:
    """Is `min_projected_correlation` in both directions, for little more than the cost of one."""
    if stock.stock_ops_in_use():
        return stock.bidirectional_correlation(first, second, radius, precision=precision)
    check_precision(precision)
    outputs = kernels.flowinpaint_bidirectional_correlation(
        *as_floats(first=first, second=second), radius=radius, precision=precision
    )
    return BidirectionalCorrelation(Correlation(*outputs[:3]), Correlation(*outputs[3:]))


def check_precision(precision: str) -> None:
    if precision not in PRECISIONS:
        raise ValueError(f"Expected `precision` to be one of {PRECISIONS}, received {precision!r}")


def _one_way_gradient(
    op: tf.Operation, backward: bool, of_cost_x: tf.Tensor | None, of_cost_y: tf.Tensor | None
) -> list[tf.Tensor]:
    order = slice(None, None, -1 if backward else 1)
    gradients = kernels.flowinpaint_min_projected_correlation_grad(
        *list(op.inputs)[order],
        or_zeros(of_cost_x, op.outputs[0]),
        or_zeros(of_cost_y, op.outputs[1]),
        radius=op.get_attr("radius"),
    )
    return list(gradients)[order]


@tf.RegisterGradient("FlowinpaintMinProjectedCorrelation")
def _correlation_gradient(op: tf.Operation, *upstream: tf.Tensor | None) -> list[tf.Tensor]:
    return _one_way_gradient(op, False, *upstream[:2])


@tf.RegisterGradient("FlowinpaintBidirectionalCorrelation")
def _bidirectional_gradient(op: tf.Operation, *upstream: tf.Tensor | None) -> list[tf.Tensor]:
    forward = _one_way_gradient(op, False, *upstream[:2])
    backward = _one_way_gradient(op, True, *upstream[3:5])
    return [a + b for a, b in zip(forward, backward, strict=True)]
