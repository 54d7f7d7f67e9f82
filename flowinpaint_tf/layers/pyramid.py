"""Layers that carry features and flow between the sizes of a pyramid."""

from typing import Any

import keras
import tensorflow as tf

from flowinpaint_tf.layers.base import Float32Layer, per_pixel, register
from flowinpaint_tf.layers.hierarchy import upsample


@register
class Upsample(Float32Layer):
    """Call it on `[values, like]`: doubles the size of `values` to that of `like`, in their dtype.

    Args:
        gain: Multiplies the values: 2 for flow.
        smooth: Whether to interpolate, or to repeat each value.
    """

    def __init__(self, *, gain: float = 1.0, smooth: bool = True, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.gain = gain
        self.smooth = smooth

    def call(self, inputs: list[tf.Tensor]) -> tf.Tensor:
        values, like = inputs
        if self.gain != 1:
            values = values * self.gain
        return upsample(values, like, smooth=self.smooth)

    def compute_output_spec(self, inputs: list[Any]) -> keras.KerasTensor:
        return per_pixel(inputs[1], inputs[0].shape[3], inputs[0].dtype)

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "gain": self.gain, "smooth": self.smooth}


@register
class L2Normalize(Float32Layer):
    """Scales each feature vector to one length, so that a pixel's best match is its own copy."""

    def __init__(self, length: float = 1.0, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.length = length

    def call(self, features: tf.Tensor) -> tf.Tensor:
        features = tf.cast(features, tf.float32)
        squared = tf.reduce_sum(tf.square(features), -1, keepdims=True)
        return features * (self.length * tf.math.rsqrt(squared + 1e-12))

    def compute_output_spec(self, features: Any) -> keras.KerasTensor:
        return per_pixel(features, features.shape[3])

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "length": self.length}
