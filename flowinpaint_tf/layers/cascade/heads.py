"""From a network's last layer to quantities with a meaning."""

from collections.abc import Mapping
from typing import Any

import keras
import tensorflow as tf

from flowinpaint_tf.layers.base import Float32Layer, per_pixel, register

# Untrained, they give a confidence of 0.02 and weights of 0.5.
_CONFIDENCE_BIAS = -4.0
# Useful values span several decades, which the gain lets small networks reach.
_GAIN = 3.0


@register
class NamedChannels(Float32Layer):
    """Splits `[B,H,W,C]` into a dict of float32 parts. One wide head is faster than many narrow.

    The parts "confidence" and "weights" come out as the solver's terms; the rest stay logits.
    """

    def __init__(self, channels: Mapping[str, int], **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.channels = dict(channels)

    def call(self, head: tf.Tensor) -> dict[str, tf.Tensor]:
        split = tf.split(tf.cast(head, tf.float32), list(self.channels.values()), -1)
        parts = dict(zip(self.channels, split, strict=True))
        parts["confidence"] = tf.sigmoid(_GAIN * parts["confidence"] + _CONFIDENCE_BIAS)
        parts["weights"] = tf.sigmoid(_GAIN * parts["weights"])
        return parts

    def compute_output_spec(self, head: Any) -> dict[str, keras.KerasTensor]:
        return {name: per_pixel(head, count) for name, count in self.channels.items()}

    def get_config(self) -> dict[str, Any]:
        # As pairs, since the order matters and a dict's need not survive.
        return {**super().get_config(), "channels": [list(x) for x in self.channels.items()]}
