"""Scores the neighbours' flows as candidates for each pixel, across motion boundaries."""

from collections.abc import Sequence
from typing import Any

import keras
import tensorflow as tf

from flowinpaint_tf import ops
from flowinpaint_tf.layers.base import Float32Layer, OpLayer, per_pixel, register

# An untrained network gives each candidate a share of under 1%.
_BIAS, _GAIN = -5.0, 6.0


@register
class PropagationCandidates(OpLayer):
    """Maps `[first, second, flow, *others]` to `[offsets, features]`: 2 and 4 channels a candidate.

    The candidates are the flows of four neighbours at each distance, and each of the other flows.
    An offset is a candidate less the pixel's own flow. The offsets' x components come first.

    Args:
        distances: How far away the neighbours are, in pixels.
        temperature: The product of the two features' lengths.
    """

    def __init__(self, distances: Sequence[int], temperature: float = 1.0, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.distances = tuple(distances)
        self.temperature = temperature

    def call(self, inputs: list[tf.Tensor]) -> list[tf.Tensor]:
        first, second, flow, *candidates = map(tf.stop_gradient, inputs)
        for axis in (1, 2):
            size = tf.shape(flow)[axis]
            for shift in (sign * distance for distance in self.distances for sign in (-1, 1)):
                places = tf.clip_by_value(tf.range(size) + shift, 0, size - 1)
                candidates.append(tf.gather(flow, places, axis=axis))
        own, *scores = (ops.local_correlation(first, second, one, 0) for one in (flow, *candidates))
        gains = tf.concat([score - own for score in scores], -1) * (4 / self.temperature)
        parts = [tf.split(candidate - flow, 2, -1) for candidate in candidates]
        across, down = (tf.concat(axis, -1) for axis in zip(*parts, strict=True))
        offsets = tf.concat([across, down], -1)
        lengths = tf.nn.softsign((tf.abs(across) + tf.abs(down)) / 4)
        features = gains, 2 * lengths, tf.nn.softsign(offsets)
        return [offsets, tf.concat([tf.cast(part, self.compute_dtype) for part in features], -1)]

    def compute_output_spec(self, inputs: list[Any]) -> list[keras.KerasTensor]:
        count = 4 * len(self.distances) + len(inputs) - 3
        return [
            per_pixel(inputs[2], 2 * count),
            per_pixel(inputs[2], 4 * count, self.compute_dtype),
        ]

    def get_config(self) -> dict[str, Any]:
        extra = {"distances": list(self.distances), "temperature": self.temperature}
        return {**super().get_config(), **extra}


@register
class CandidateBlend(Float32Layer):
    """Maps `[flow, matches, offsets, logits]` to `[flow, matches]`, blended with the candidates."""

    def call(self, inputs: list[tf.Tensor]) -> list[tf.Tensor]:
        flow, matches, offsets, logits = inputs
        # Past this the odds are certain, and could overflow.
        odds = tf.exp(tf.minimum(_GAIN * tf.cast(logits, tf.float32) + _BIAS, 30.0))
        own_share = 1 / (1 + tf.reduce_sum(odds, -1, keepdims=True))
        sums = [tf.reduce_sum(odds * axis, -1) for axis in tf.split(offsets, 2, -1)]
        moved = flow + own_share * tf.stack(sums, -1)
        return [moved, moved + own_share * (matches - flow)]

    def compute_output_spec(self, inputs: list[Any]) -> list[keras.KerasTensor]:
        return [per_pixel(inputs[0], 2), per_pixel(inputs[0], 2)]
