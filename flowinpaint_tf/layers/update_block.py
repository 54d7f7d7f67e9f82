"""The inputs and the output activations of the networks of `pyramid`."""

from typing import Any

import keras
import numpy as np
import tensorflow as tf

from flowinpaint_tf.layers.base import Float32Layer, per_pixel, register
from flowinpaint_tf.layers.confidence_features import (
    border_feature,
    closeness,
    correlation_features,
)

# Cosines between features times this are log-likelihoods.
TEMPERATURE = 25.0
# Untrained, they give a confidence of 0.05, weights of 0.73, a beta of 1.9 and a gate of 0.88.
_CONFIDENCE_BIAS, _WEIGHT_BIAS, _BETA_BIAS, _GATE_BIAS = -3.0, 1.0, -2.0, 2.0
_LARGEST_BETA = 16.0


@register
class SearchConfidenceFeatures(Float32Layer):
    """Maps a search to `[matches, features, trust]`, with 2, 14 and 1 channels.

    `trust` falls from 1 with the forward-backward error. Where a wide area leaves the frame, all
    its false matches pull one way, so their confidence must be far lower than a network makes it.

    Call it on `[correlation, first, second]`: the bidirectional result, and its features.
    """

    def call(self, inputs: list[Any]) -> list[tf.Tensor]:
        correlation, first, second = inputs
        # In a flat area, int8's rounding can make a neighbour look better than a pixel's own copy.
        unchanged = tf.reduce_all(tf.equal(first, second), -1, keepdims=True)
        matches = tf.where(unchanged, 0.0, tf.cast(correlation["best"], tf.float32))
        cosine = -tf.reduce_min(correlation["cost_x"], -1, keepdims=True) / TEMPERATURE
        searched = correlation_features(correlation)
        parts = [
            searched,
            border_feature(matches),
            4 * cosine - 3,
            closeness(tf.norm(matches, axis=-1, keepdims=True), 8.0),
            # True matches agree with their neighbours over wide areas; false ones, in islands.
            *(2 * closeness(tf.abs(_steps(matches, distance)), 2.0) - 1 for distance in (1, 4)),
        ]
        features = tf.cast(tf.concat(parts, -1), self.compute_dtype)
        trust = tf.minimum(tf.square(searched[..., 2:] + 1), 1.0)
        return [matches, tf.stop_gradient(features), tf.stop_gradient(trust)]

    def compute_output_spec(self, inputs: list[Any]) -> list[keras.KerasTensor]:
        like = inputs[1]
        return [per_pixel(like, 2), per_pixel(like, 14, self.compute_dtype), per_pixel(like, 1)]


@register
class WindowFeatures(Float32Layer):
    """Maps `[cosines, flow]` to an update block's inputs: the window and the flow's gradient.

    Differences are taken in float32, since near 1 bfloat16 has too few digits for them.
    """

    def call(self, inputs: list[tf.Tensor]) -> list[tf.Tensor]:
        cosines, flow = inputs
        count = cosines.shape[3]
        # Each entry less the centre, and in the centre's place the centre itself.
        gains = np.where(np.arange(count) == count // 2, 6, 4).astype(np.float32)
        window = gains * cosines - 4 * cosines[..., count // 2, None]
        steps = tf.nn.softsign(2 * _steps(flow, 1))
        return [tf.cast(part, self.compute_dtype) for part in (window, steps)]

    def compute_output_spec(self, inputs: list[Any]) -> list[keras.KerasTensor]:
        return [
            per_pixel(inputs[0], count, self.compute_dtype) for count in (inputs[0].shape[3], 4)
        ]


@register
class Proposal(Float32Layer):
    """Maps `[flow, cosines, shift]`, and optionally a filter of the window, to new matches.

    With a filter, the matches also move to the mean of the softmax of the filtered window.
    """

    def call(self, inputs: list[tf.Tensor]) -> tf.Tensor:
        flow, cosines, shift, *window_filter = (tf.cast(part, tf.float32) for part in inputs)
        count = cosines.shape[3]
        if window_filter:
            radius = round(count**0.5) // 2
            steps = np.arange(-radius, radius + 1, dtype=np.float32)
            offsets = np.stack(np.meshgrid(steps, steps), -1).reshape(count, 2)
            logits = TEMPERATURE * tf.nn.avg_pool2d(cosines, 3, 1, "SAME") + 4 * window_filter[0]
            shift += tf.matmul(tf.nn.softmax(logits), offsets)
        # Features that already agree exactly stay put, so that a still scene cannot shimmer. The
        # margin is float32's rounding of a cosine.
        mismatch = tf.nn.relu(1 - 1e-6 - cosines[..., count // 2, None])
        return flow + shift * tf.stop_gradient(tf.minimum(30 * tf.sqrt(mismatch), 1.0))

    def compute_output_spec(self, inputs: list[Any]) -> keras.KerasTensor:
        return per_pixel(inputs[0], 2)


@register
class SolverTerm(Float32Layer):
    """Maps a network's logits to the solver's "confidence", "weights", "beta" or "gate"."""

    def __init__(self, term: str, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.term = term

    def call(self, logits: tf.Tensor) -> tf.Tensor:
        bias, largest = {
            "confidence": (_CONFIDENCE_BIAS, 1.0),
            "weights": (_WEIGHT_BIAS, 1.0),
            "beta": (_BETA_BIAS, _LARGEST_BETA),
            "gate": (_GATE_BIAS, 1.0),
        }[self.term]
        # Useful values span several decades, which the gain lets small networks reach.
        share = tf.sigmoid(2 * tf.cast(logits, tf.float32) + bias)
        return share if largest == 1 else largest * share

    def compute_output_spec(self, logits: Any) -> keras.KerasTensor:
        return per_pixel(logits, logits.shape[3])

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "term": self.term}


def _steps(flow: tf.Tensor, distance: int) -> tf.Tensor:
    """The flow's change over `distance` pixels to the right and downward; 0 past the border."""
    right = tf.pad(
        flow[:, :, distance:] - flow[:, :, :-distance], [[0, 0], [0, 0], [0, distance], [0, 0]]
    )
    down = tf.pad(flow[:, distance:] - flow[:, :-distance], [[0, 0], [0, distance], [0, 0], [0, 0]])
    size = tf.shape(flow)
    steps = tf.concat([right[:, :, : size[2]], down[:, : size[1]]], -1)
    return tf.ensure_shape(steps, flow.shape[:3].concatenate(4))
