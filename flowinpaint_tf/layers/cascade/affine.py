"""Inpainting over long distances, where the solver would need thousands of iterations."""

from typing import Any

import keras
import tensorflow as tf

from flowinpaint_tf.layers import grid
from flowinpaint_tf.layers.base import Float32Layer, per_pixel, register

_EMBEDDING = 12
# Positions are in units of this many blocks, which keeps their moments near 1.
_UNIT = 8.0
# Added to the sources' variance: slopes shrink when the sources span less than about a block.
_RIDGE = 0.002
# In cells, the least error that is believed.
_LEAST_ERROR = 0.025
# An affine motion may be off by this many times its miss inside the frame, where it is extended.
_EXTENDED_MISS = 10.0
# The camera's motion must be within about this many expected errors of a cell's own.
_PLAUSIBLE_ERRORS = 4.0


@register
class AffineFill(Float32Layer):
    """Maps `[matches, head]` to `[filled, fit]`.

    Each cell fits an affine motion to the trusted matches that are near it and whose embedding is
    like its own, and moves towards that fit by a share. So a hidden or plain area, or one that
    leaves the frame, goes on as its surface does. `head` has `CHANNELS` logits.

    Args:
        block: The matches are pooled in squares of this many cells, which bounds the cost.
    """

    CHANNELS = _EMBEDDING + 3

    def __init__(self, block: int, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.block = block

    def call(self, inputs: list[tf.Tensor]) -> list[tf.Tensor]:
        matches, head = inputs
        embedding, trust, locality, share = tf.split(head, [_EMBEDDING, 1, 1, 1], -1)
        embedding *= 2
        place = (grid.positions(matches) - grid.last_position(matches) / 2) / (_UNIT * self.block)
        x, y = tf.split(place, 2, -1)
        flow = tf.stop_gradient(matches)
        moments = _moments(x, y, flow)
        trust = tf.sigmoid(4 * trust - 2) + 1e-6
        mass = grid.cell_means(trust, self.block)
        moments, block_embedding = (
            grid.cell_means(trust * values, self.block) / mass for values in (moments, embedding)
        )

        # A block weighs mass * exp(-|difference of embeddings|² - falloff * distance²).
        falloff = tf.exp(2 + 3 * tf.tanh(locality))
        queries = tf.concat([2 * embedding, 2 * falloff * place, -falloff, tf.ones_like(x)], -1)
        centre = moments[..., :2]
        prior = tf.math.log(mass) - _squared(block_embedding)
        keys = tf.concat([block_embedding, centre, _squared(centre), prior], -1)
        attention = tf.nn.softmax(
            tf.matmul(grid.as_rows(queries), grid.as_rows(keys), transpose_b=True)
        )
        fit = _affine_fit(grid.as_grid(attention @ grid.as_rows(moments), matches), x, y)
        return [matches + tf.sigmoid(4 * share - 2) * (fit - matches), fit]

    def compute_output_spec(self, inputs: list[Any]) -> list[keras.KerasTensor]:
        return [per_pixel(inputs[0], 2), per_pixel(inputs[0], 2)]

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "block": self.block}


@register
class CameraFill(Float32Layer):
    """Maps `[flow, cues]` to flow, in which cells that leave the frame go on as the camera moves.

    It acts only as far as one affine motion explains the cells that are certain.
    """

    def call(self, inputs: list[tf.Tensor]) -> tf.Tensor:
        flow, cues = inputs
        variance = tf.exp(2 * tf.minimum(cues[..., :1], 10.0)) + _LEAST_ERROR**2
        weights = 1 / variance
        weights /= tf.reduce_sum(weights, [1, 2], keepdims=True)
        x, y = tf.split(grid.positions(flow) - grid.last_position(flow) / 2, 2, -1)
        fit = _affine_fit(tf.reduce_sum(weights * _moments(x, y, flow), [1, 2], True), x, y)
        gap = grid.length(fit - flow)
        miss = _EXTENDED_MISS * tf.reduce_sum(weights * gap, [1, 2], keepdims=True)
        share = variance / (variance + miss * miss)
        # Both gates have flat tops, since a few percent of a wild guess are still many pixels.
        share *= tf.exp(-tf.square(gap * gap / (_PLAUSIBLE_ERRORS**2 * variance)))
        # By the camera's motion: the cell's own may be a false match inside the frame.
        leaves = tf.clip_by_value(-1.5 * grid.border_margin(fit), 0.0, 1.0)
        return flow + leaves * share * (fit - flow)

    def compute_output_spec(self, inputs: list[Any]) -> keras.KerasTensor:
        return per_pixel(inputs[0], 2)


def _moments(x: tf.Tensor, y: tf.Tensor, flow: tf.Tensor) -> tf.Tensor:
    """The weighted means of these are all that a least-squares fit needs."""
    return tf.concat([x, y, flow, x * x, x * y, y * y, x * flow, y * flow], -1)


def _squared(vectors: tf.Tensor) -> tf.Tensor:
    return tf.reduce_sum(tf.square(vectors), -1, keepdims=True)


def _affine_fit(moments: tf.Tensor, x: tf.Tensor, y: tf.Tensor) -> tf.Tensor:
    """The ridge regression of flow on position, at `(x, y)`."""
    mean_x, mean_y, flow, xx, xy, yy, x_flow, y_flow = tf.split(
        moments, [1, 1, 2, 1, 1, 1, 2, 2], -1
    )
    xx = tf.nn.relu(xx - mean_x * mean_x) + _RIDGE
    yy = tf.nn.relu(yy - mean_y * mean_y) + _RIDGE
    xy -= mean_x * mean_y
    determinant = tf.maximum(xx * yy - xy * xy, _RIDGE**2)
    x, y = (x - mean_x) / determinant, (y - mean_y) / determinant
    along_x, along_y = yy * x - xy * y, xx * y - xy * x
    return flow + along_x * (x_flow - mean_x * flow) + along_y * (y_flow - mean_y * flow)
