"""Matching near a flow that is already known."""

import tensorflow as tf

from flowinpaint_tf.ops import stock
from flowinpaint_tf.ops.arguments import as_floats, as_tensor_of, or_zeros
from flowinpaint_tf.ops.gpu import kernels
from flowinpaint_tf.ops.results import QuadFitResult


def quad_fit(
    first: tf.Tensor, second: tf.Tensor, coarse_flow: tf.Tensor, *, symmetric: bool = False
) -> QuadFitResult:
    """Refines half-size, whole-cell matches to full size and fractions of a pixel.

    Each pixel tries the displacements {2u, 2u + 1}² around its cell's match u, and fits a parabola
    per axis to the costs around the best. Gradients reach the features alone.

    Args:
        first: Full-size features `[B,H,W,C]`, float32 or float64, finite.
        second: The other frame's features, of the same shape.
        coarse_flow: int32 `[B,ceil(H/2),ceil(W/2),2]`, in half-size cells.
        symmetric: Whether to try 2u - 1 as well.
    """
    if stock.stock_ops_in_use():
        return stock.quad_fit(first, second, coarse_flow, symmetric=symmetric)
    return QuadFitResult(
        *kernels.flowinpaint_quad_fit(
            *as_floats(first=first, second=second),
            as_tensor_of("coarse_flow", coarse_flow, tf.int32),
            symmetric=symmetric,
        )
    )


def local_correlation(
    first: tf.Tensor, second: tf.Tensor, flow: tf.Tensor, radius: int
) -> tf.Tensor:
    """Scores a small window around where each pixel's flow points.

    Args:
        first: Features `[B,H,W,C]`, float32 or float64, finite.
        second: The other frame's features, sampled bilinearly and zero outside the frame.
        flow: `[B,H,W,2]`, finite, in the features' pixels.
        radius: r, from 0 to 16.

    Returns:
        `[B,H,W,(2r+1)²]`, row by row: `<first(p), second(p + flow(p) + (i, j))>` for i and j from
        -r to r. Higher is better. Gradients reach all three tensors.
    """
    if stock.stock_ops_in_use():
        return stock.local_correlation(first, second, flow, radius)
    return kernels.flowinpaint_local_correlation(
        *as_floats(first=first, second=second, flow=flow), radius=radius
    )


@tf.RegisterGradient("FlowinpaintQuadFit")
def _quad_fit_gradient(op: tf.Operation, *upstream: tf.Tensor | None) -> list[tf.Tensor | None]:
    gradients = kernels.flowinpaint_quad_fit_grad(
        *op.inputs, *map(or_zeros, upstream, op.outputs), symmetric=op.get_attr("symmetric")
    )
    return [*gradients, None]


@tf.RegisterGradient("FlowinpaintLocalCorrelation")
def _local_correlation_gradient(op: tf.Operation, upstream: tf.Tensor) -> list[tf.Tensor]:
    return list(
        kernels.flowinpaint_local_correlation_grad(
            *op.inputs, upstream, radius=op.get_attr("radius")
        )
    )
