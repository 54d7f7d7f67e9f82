"""The flows that a cell may take in one iteration, and the choice among them."""

from collections.abc import Sequence
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from flowinpaint_tf import ops
from flowinpaint_tf.layers import grid
from flowinpaint_tf.layers.base import Float32Layer, OpLayer, per_pixel, register
from flowinpaint_tf.layers.cascade.search import TEMPERATURE
from flowinpaint_tf.ops.stock import lean
from flowinpaint_tf.ops.stock.planes import to_pixels, to_planes
from flowinpaint_tf.ops.stock.switch import lean_ops_in_use

# An untrained network gives each other candidate 2% of the odds of the cell's own flow.
_OTHERS_BIAS = -4.0
# Useful odds span decades, which the gain lets a small network reach.
_CHOICE_GAIN = 4.0


@register
class Candidates(OpLayer):
    """Maps `[first, second, flow, match]` to `[jumps, cosines]`, with 2K and K channels.

    The K candidates are the match, no motion, and the flow of four neighbours at each offset. A
    jump leads from the cell's flow to a candidate. All x components come first.
    """

    def __init__(self, offsets: Sequence[int], **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.offsets = tuple(offsets)

    def call(self, inputs: list[tf.Tensor]) -> list[tf.Tensor]:
        first, second, flow, match = inputs
        if lean_ops_in_use():
            return self._on_planes(first, second, flow, match)
        candidates = [match, tf.zeros_like(flow), *self._neighbours(flow)]
        # The window's gradient trains the features; these would cost as much again.
        first, second = tf.stop_gradient(first), tf.stop_gradient(second)
        cosines = [
            ops.local_correlation(first, second, tf.stop_gradient(candidate), 0)
            for candidate in candidates
        ]
        jumps = tf.stack([candidate - flow for candidate in candidates], -1)
        return [tf.reshape(jumps, [*grid.size_of(flow), 2 * len(cosines)]), tf.concat(cosines, -1)]

    def _neighbours(self, values: tf.Tensor) -> list[tf.Tensor]:
        return [
            grid.shifted(values, axis, sign * offset)
            for offset in self.offsets
            for axis in (1, 2)
            for sign in (-1, 1)
        ]

    def _on_planes(
        self, first: tf.Tensor, second: tf.Tensor, flow: tf.Tensor, match: tf.Tensor
    ) -> list[tf.Tensor]:
        moving, jumps = [], []
        for own, far in zip(*(tf.unstack(to_planes(x), 2, 1) for x in (flow, match)), strict=True):
            neighbours = lean.neighbours(own, self.offsets)
            own, far = tf.expand_dims(own, 1), tf.expand_dims(far, 1)
            moving.append(tf.concat([far, neighbours], 1))
            jumps += [far - own, -own, neighbours - own]
        # No motion needs no sampling.
        moved = lean.local_correlations(first, second, moving[0], moving[1], 0)
        unmoved = tf.reduce_sum(first * second, -1, keepdims=True)
        cosines = tf.concat([moved[..., :1], unmoved, moved[..., 1:]], -1)
        return [to_pixels(tf.concat(jumps, 1)), cosines]

    def compute_output_spec(self, inputs: list[Any]) -> list[keras.KerasTensor]:
        count = 2 + 4 * len(self.offsets)
        return [per_pixel(inputs[2], 2 * count), per_pixel(inputs[2], count)]

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "offsets": list(self.offsets)}


@register
class CandidateEvidence(Float32Layer):
    """Maps `[flow, window, jumps, cosines, search_evidence]` to a network's input, of order 1.

    Differences are taken in float32, since near 1 bfloat16 has too few digits for them.
    """

    def call(self, inputs: list[tf.Tensor]) -> tf.Tensor:
        flow, window, jumps, cosines, search_evidence = inputs
        middle = window.shape[3] // 2
        own = window[..., middle : middle + 1]
        jumps = tf.stop_gradient(jumps)
        across, down = tf.split(tf.abs(jumps), 2, -1)
        parts = [
            4 * own - 3,
            3 * (window - own),
            3 * tf.nn.softsign(4 * (cosines - tf.stop_gradient(own))),
            2 * tf.nn.softsign(2 * jumps),
            tf.math.log(across + down + 0.05) / 2,
            grid.border_margin(flow),
            search_evidence,
        ]
        return tf.cast(tf.concat(parts, -1), self.compute_dtype)

    def compute_output_spec(self, inputs: list[Any]) -> keras.KerasTensor:
        _, window, _, count, searched = (part.shape[3] for part in inputs)
        return per_pixel(inputs[0], window + 4 * count + searched + 2, self.compute_dtype)


@register
class CandidateChoice(Float32Layer):
    """Maps `[flow, window, jumps, head]` to `[matches, candidates, log_shares]`.

    The cell's own flow, refined within its window, joins the candidates in the first place. The
    matches are their mean by the shares. `head` has `channels(...)` logits.
    """

    @staticmethod
    def channels(window: int, candidates: int) -> int:
        return window + 3 + candidates

    def call(self, inputs: list[tf.Tensor]) -> list[tf.Tensor]:
        flow, window, jumps, head = inputs
        size, count = window.shape[3], jumps.shape[3] // 2
        window_filter, trust, shift, logits = tf.split(head, [size, 1, 2, count], -1)
        radius = round(size**0.5) // 2
        steps = np.arange(-radius, radius + 1, dtype=np.float32)
        offsets = np.stack(np.meshgrid(steps, steps), -1).reshape(size, 2)
        # The last term is a prior for small steps, which keeps a flat area where it is.
        scores = 2 * TEMPERATURE * tf.sigmoid(trust) * window + 4 * window_filter
        scores -= 0.5 * np.square(offsets).sum(1)
        expected = tf.reshape(tf.nn.softmax(scores), [-1, size]) @ offsets
        own = tf.split(tf.reshape(expected, tf.shape(flow)) + shift / 2, 2, -1)

        logits = tf.pad(_CHOICE_GAIN * logits + _OTHERS_BIAS, [[0, 0], [0, 0], [0, 0], [1, 0]])
        log_shares = tf.nn.log_softmax(logits)
        shares = tf.exp(log_shares)
        axes = zip(tf.split(flow, 2, -1), own, tf.split(jumps, 2, -1), strict=True)
        candidates = [start + tf.concat([step, others], -1) for start, step, others in axes]
        matches = tf.stack([tf.reduce_sum(shares * axis, -1) for axis in candidates], -1)
        return [matches, tf.concat(candidates, -1), log_shares]

    def compute_output_spec(self, inputs: list[Any]) -> list[keras.KerasTensor]:
        count = inputs[2].shape[3] // 2 + 1
        return [per_pixel(inputs[0], channels) for channels in (2, 2 * count, count)]
