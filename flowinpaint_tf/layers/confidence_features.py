"""The confidence networks' input features, and non-maximum suppression of their output."""

from typing import Any

import keras
import tensorflow as tf

from flowinpaint_tf.layers.base import Float32Layer, per_pixel, register
from flowinpaint_tf.layers.hierarchy import upsample


@register
class MatchConfidenceFeatures(Float32Layer):
    """The paper's five inputs of the confidence network, `[B,H,W,5]`, each within about ±1.

    Call it on `[correlation, fit]`, the dicts of the bidirectional correlation and the quad fit.

    Args:
        cost_scale: The largest size of a fitted cost, which is the features' channel count.
    """

    def __init__(self, cost_scale: float, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.cost_scale = cost_scale

    def call(self, inputs: list[dict[str, tf.Tensor]]) -> tf.Tensor:
        correlation, fit = inputs
        per_cell = upsample(correlation_features(correlation), fit["flow"], smooth=False)
        parts = [per_cell, border_feature(fit["flow"]), fit["cost"] / self.cost_scale]
        # Matching is trained by its own loss. Its argmin would give this path no useful gradient.
        return tf.stop_gradient(tf.concat(parts, -1))

    def compute_output_spec(self, inputs: list[Any]) -> keras.KerasTensor:
        return per_pixel(inputs[1]["flow"], 5)

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "cost_scale": self.cost_scale}


@register
class CellSuppression(Float32Layer):
    """Keeps the largest value of each 2x2 cell of `[B,H,W,1]`, the first among equals."""

    def call(self, confidence: tf.Tensor) -> tf.Tensor:
        confidence = tf.cast(confidence, tf.float32)
        size = tf.shape(confidence)
        padding = [[0, 0], [0, size[1] % 2], [0, size[2] % 2], [0, 0]]
        cells = tf.nn.space_to_depth(tf.pad(confidence, padding, constant_values=-1e30), 2)
        winners = tf.nn.depth_to_space(tf.one_hot(tf.argmax(cells, -1), 4), 2)
        return confidence * tf.ensure_shape(winners[:, : size[1], : size[2]], confidence.shape)

    def compute_output_spec(self, confidence: Any) -> keras.KerasTensor:
        return per_pixel(confidence, 1)


def correlation_features(correlation: dict[str, tf.Tensor]) -> tf.Tensor:
    """The two likelihoods of each best displacement, and its forward-backward error."""
    parts = []
    for costs in (correlation["cost_x"], correlation["cost_y"]):
        # The best displacement has the lowest cost in both projections.
        gaps = tf.reduce_min(costs, -1, keepdims=True) - costs
        likelihood = 1 / tf.reduce_sum(tf.exp(gaps), -1, keepdims=True)
        # The root spreads out the low likelihoods of blurred and flat areas.
        parts.append(2 * tf.sqrt(likelihood) - 1)

    best = correlation["best"]
    size = tf.shape(best)
    target = _positions(best) + best
    inside = tf.clip_by_value(target, 0, tf.stack([size[2], size[1]]) - 1)
    backward = tf.gather(
        tf.reshape(correlation["backward_best"], [size[0], size[1] * size[2], 2]),
        inside[..., 1] * size[2] + inside[..., 0],
        batch_dims=1,
    )
    error = tf.norm(tf.cast(best + backward, tf.float32), axis=-1, keepdims=True)
    # A match outside the frame has no way back.
    returns = tf.reduce_all(tf.equal(target, inside), -1, keepdims=True)
    parts.append(tf.where(returns, 2 * closeness(error, 2.0) - 1, -1.0))
    return tf.concat(parts, -1)


def border_feature(flow: tf.Tensor) -> tf.Tensor:
    """How far inside the frame each pixel lands: 0 outside, and towards 1 far from the border."""
    size = tf.cast(tf.shape(flow), tf.float32)
    target = tf.cast(_positions(flow), tf.float32) + flow
    margins = tf.minimum(target + 1, tf.stack([size[2], size[1]]) - target)
    distance = tf.nn.relu(tf.minimum(margins[..., :1], margins[..., 1:]))
    return 1 - closeness(distance, 4.0)


def closeness(distance: tf.Tensor, half: float) -> tf.Tensor:
    """Falls from 1 towards 0, and is one half at the distance `half`."""
    return half / (half + distance)


def _positions(like: tf.Tensor) -> tf.Tensor:
    size = tf.shape(like)
    return tf.stack(tf.meshgrid(tf.range(size[2]), tf.range(size[1])), -1)
