"""The first layer of every network that looks at a frame."""

from typing import Any

import keras
import tensorflow as tf

from flowinpaint_tf.layers.base import Float32Layer, per_pixel, register

_WINDOW = 9
# In grey levels. Contrast below this is mostly noise, and is not amplified further.
_LEAST_CONTRAST = 3.0


@register
class FrameNormalization(Float32Layer):
    """Maps RGB from 0 to 255 to six channels: the colour, and its detail at unit local contrast.

    The detail lets matching see through fog, shadow and changes of lighting.
    """

    def call(self, frame: tf.Tensor) -> tf.Tensor:
        colour = tf.cast(frame, tf.float32) - 127.5
        detail = colour - _local_mean(colour)
        variance = _local_mean(tf.reduce_mean(tf.square(detail), -1, keepdims=True))
        detail *= tf.math.rsqrt(variance + _LEAST_CONTRAST**2)
        parts = [tf.cast(part, self.compute_dtype) for part in (colour / 127.5, detail)]
        return tf.concat(parts, -1)

    def compute_output_spec(self, frame: Any) -> keras.KerasTensor:
        return per_pixel(frame, 6, self.compute_dtype)


def _local_mean(values: tf.Tensor) -> tf.Tensor:
    for window in ((1, _WINDOW), (_WINDOW, 1)):
        values = tf.nn.avg_pool2d(values, window, 1, "SAME")
    return values
