"""What is done to a frame before a network sees it."""

from typing import Any

import keras
import tensorflow as tf

from flowinpaint_tf.layers import grid
from flowinpaint_tf.layers.base import Float32Layer, per_pixel, register

# As a share of the frame's own contrast. Detail below this is mostly noise.
_LEAST_CONTRAST = 0.04


@register
class Standardization(Float32Layer):
    """Gives each frame a mean of 0 and a variance of 1, so that its units do not matter."""

    def call(self, frame: tf.Tensor) -> tf.Tensor:
        batch, height, width = grid.size_of(frame)
        rows = tf.reshape(tf.cast(frame, tf.float32), [batch, height, width * 3])
        # Taking one sample off first leaves a flat frame exactly zero, whatever its level.
        rows -= rows[:, :1, :1]
        rows -= _mean(rows)
        rows *= tf.math.rsqrt(_mean(tf.square(rows)) + 1e-30)
        return tf.reshape(rows, [batch, height, width, 3])

    def compute_output_spec(self, frame: Any) -> keras.KerasTensor:
        return per_pixel(frame, 3)


@register
class HalvedFrame(Float32Layer):
    """Maps a standardised frame to half its size, and adds its detail at unit local contrast.

    That fourth channel lets matching see into shadow and fog.
    """

    def call(self, frame: tf.Tensor) -> tf.Tensor:
        colour = grid.cell_means(frame)
        grey = tf.add_n(tf.split(colour, 3, -1)) / 3
        detail = grey - grid.wide_means(grey)
        detail *= tf.math.rsqrt(grid.wide_means(tf.square(detail)) + _LEAST_CONTRAST**2)
        return tf.cast(tf.concat([colour, detail], -1), self.compute_dtype)

    def compute_output_spec(self, frame: Any) -> keras.KerasTensor:
        return keras.KerasTensor((frame.shape[0], None, None, 4), self.compute_dtype)


def _mean(rows: tf.Tensor) -> tf.Tensor:
    """Row by row, since one running sum of millions of float32 would lose digits."""
    return tf.reduce_mean(tf.reduce_mean(rows, 2), 1)[:, None, None]
