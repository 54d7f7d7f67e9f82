"""The learned doubling of a level's flow."""

from typing import Any

import keras
import numpy as np
import tensorflow as tf

from flowinpaint_tf import ops
from flowinpaint_tf.layers import grid
from flowinpaint_tf.layers.base import OpLayer, per_pixel, register

# Along one axis, the shares of three cells in each half of the middle one. Like bilinear ones
# they keep a slope exactly, but none is zero, so each can be learned.
_LINEAR = np.array([[0.27, 0.71, 0.02], [0.02, 0.71, 0.27]])
_PRIOR = np.log(np.einsum("ai,bj->abij", _LINEAR, _LINEAR)).ravel().astype(np.float32)


@register
class ConvexUpsampling(OpLayer):
    """Maps `[flow, logits, like]` to the flow at twice its size, in the cells of that size.

    Each new cell is a weighted mean of the 3x3 old ones around it, as in RAFT.
    """

    CHANNELS = 36

    def call(self, inputs: list[tf.Tensor]) -> tf.Tensor:
        return convex_upsampled(*inputs)

    def compute_output_spec(self, inputs: list[Any]) -> keras.KerasTensor:
        return per_pixel(inputs[2], 2)


def convex_upsampled(flow: tf.Tensor, logits: tf.Tensor, like: tf.Tensor) -> tf.Tensor:
    larger = ops.convex_upsample(2 * flow, 3 * tf.cast(logits, tf.float32) + _PRIOR)
    return grid.cropped(larger, like)
