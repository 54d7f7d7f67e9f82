"""Resampling a map: along a flow, or at twice its size. Outside the map, its border repeats."""

import tensorflow as tf

from flowinpaint_tf.ops import stock
from flowinpaint_tf.ops.arguments import as_floats
from flowinpaint_tf.ops.gpu import kernels


def warp(values: tf.Tensor, flow: tf.Tensor) -> tf.Tensor:
    """Returns `values(p + flow(p))`, sampled bilinearly. Gradients reach both tensors.

    Args:
        values: `[B,H,W,C]`, float32 or float64, finite.
        flow: `[B,H,W,2]`, finite.
    """
    if stock.stock_ops_in_use():
        return stock.warp(values, flow)
    return kernels.flowinpaint_warp(*as_floats(values=values, flow=flow))


def convex_upsample(values: tf.Tensor, logits: tf.Tensor) -> tf.Tensor:
    """Returns `[B,2H,2W,C]`: each new pixel is a weighted mean of the 3x3 old ones around it.

    Gradients reach both tensors.

    Args:
        values: `[B,H,W,C]`, float32 or float64, finite.
        logits: `[B,H,W,36]`, finite. The channels are `[2,2,3,3]`: the new pixel's row and column,
            then the neighbour's. The weights are the softmax over the nine neighbours.
    """
    if stock.stock_ops_in_use():
        return stock.convex_upsample(values, logits)
    return kernels.flowinpaint_convex_upsample(*as_floats(values=values, logits=logits))


@tf.RegisterGradient("FlowinpaintWarp")
def _warp_gradient(op: tf.Operation, upstream: tf.Tensor) -> list[tf.Tensor]:
    return list(kernels.flowinpaint_warp_grad(*op.inputs, upstream))


@tf.RegisterGradient("FlowinpaintConvexUpsample")
def _convex_upsample_gradient(op: tf.Operation, upstream: tf.Tensor) -> list[tf.Tensor]:
    return list(kernels.flowinpaint_convex_upsample_grad(*op.inputs, upstream))
