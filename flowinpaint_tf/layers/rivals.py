"""Lets a pixel take another's flow. A window cannot reach across a break in the motion."""

from collections.abc import Sequence
from typing import Any

import keras
import tensorflow as tf

from flowinpaint_tf import ops
from flowinpaint_tf.layers.base import Float32Layer, OpLayer, per_pixel, register

# An untrained network gives each rival a share of under 1%.
_BIAS, _GAIN = -5.0, 6.0


@register
class Rivals(OpLayer):
    """Maps `[first, second, flow, *others]` to `[jumps, evidence]`, with 2 and 4 channels a rival.

    The rivals are the flow of four neighbours at each reach, and each of the other flows. A jump
    leads from the pixel's flow to a rival. The jumps' x components come first.

    Args:
        reaches: How far away the neighbours are, in pixels.
        temperature: The product of the two features' lengths.
    """

    def __init__(self, reaches: Sequence[int], temperature: float = 1.0, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.reaches = tuple(reaches)
        self.temperature = temperature

    def call(self, inputs: list[tf.Tensor]) -> list[tf.Tensor]:
        first, second, flow, *rivals = map(tf.stop_gradient, inputs)
        for axis in (1, 2):
            size = tf.shape(flow)[axis]
            for offset in (sign * reach for reach in self.reaches for sign in (-1, 1)):
                places = tf.clip_by_value(tf.range(size) + offset, 0, size - 1)
                rivals.append(tf.gather(flow, places, axis=axis))
        own, *scores = (ops.local_correlation(first, second, one, 0) for one in (flow, *rivals))
        gains = tf.concat([score - own for score in scores], -1) * (4 / self.temperature)
        parts = [tf.split(rival - flow, 2, -1) for rival in rivals]
        across, down = (tf.concat(axis, -1) for axis in zip(*parts, strict=True))
        jumps = tf.concat([across, down], -1)
        distances = tf.nn.softsign((tf.abs(across) + tf.abs(down)) / 4)
        evidence = gains, 2 * distances, tf.nn.softsign(jumps)
        return [jumps, tf.concat([tf.cast(part, self.compute_dtype) for part in evidence], -1)]

    def compute_output_spec(self, inputs: list[Any]) -> list[keras.KerasTensor]:
        count = 4 * len(self.reaches) + len(inputs) - 3
        return [
            per_pixel(inputs[2], 2 * count),
            per_pixel(inputs[2], 4 * count, self.compute_dtype),
        ]

    def get_config(self) -> dict[str, Any]:
        extra = {"reaches": list(self.reaches), "temperature": self.temperature}
        return {**super().get_config(), **extra}


@register
class RivalChoice(Float32Layer):
    """Maps `[flow, matches, jumps, logits]` to `[flow, matches]`, each blended with the rivals."""

    def call(self, inputs: list[tf.Tensor]) -> list[tf.Tensor]:
        flow, matches, jumps, logits = inputs
        # Past this the odds are certain, and could overflow.
        odds = tf.exp(tf.minimum(_GAIN * tf.cast(logits, tf.float32) + _BIAS, 30.0))
        own_share = 1 / (1 + tf.reduce_sum(odds, -1, keepdims=True))
        sums = [tf.reduce_sum(odds * axis, -1) for axis in tf.split(jumps, 2, -1)]
        moved = flow + own_share * tf.stack(sums, -1)
        return [moved, moved + own_share * (matches - flow)]

    def compute_output_spec(self, inputs: list[Any]) -> list[keras.KerasTensor]:
        return [per_pixel(inputs[0], 2), per_pixel(inputs[0], 2)]
