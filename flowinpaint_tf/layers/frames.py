"""The first layer of every network that looks at a frame."""

import warnings
from functools import cache
from typing import Any

import keras
import tensorflow as tf

from flowinpaint_tf.layers.base import Float32Layer, per_pixel, register
from flowinpaint_tf.ops.cpu import onednn_is_slow

# tf_ops/rewrite/ knows a graph by this scope, even if it has none of the custom ops.
_SCOPE = "flowinpaint_frame"
_WINDOW = 9
# In grey levels. Contrast below this is mostly noise, and is not amplified further.
_LEAST_CONTRAST = 3.0


@register
class FrameNormalization(Float32Layer):
    """Maps RGB from 0 to 255 to six channels: the colour, and its detail at unit local contrast.

    The detail lets matching see through fog, shadow and changes of lighting.

    Args:
        before_keras_convolutions: Whether its network has Keras's `Conv2D` and not ours, as in the
            files of release 0.1.
    """

    def __init__(self, *, before_keras_convolutions: bool = False, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.before_keras_convolutions = before_keras_convolutions

    def call(self, frame: tf.Tensor) -> tf.Tensor:
        if tf.executing_eagerly():
            _warn_if_not_to_255(tf.cast(frame, tf.float32))
            if self.before_keras_convolutions and frame.shape[0] == 1 and onednn_is_slow():
                _warn_once_about_onednn()
        with tf.name_scope(_SCOPE):
            return self._normalize(tf.cast(frame, tf.float32))

    def _normalize(self, frame: tf.Tensor) -> tf.Tensor:
        colour = frame - 127.5
        detail = colour - _local_mean(colour)
        variance = _local_mean(tf.reduce_mean(tf.square(detail), -1, keepdims=True))
        detail *= tf.math.rsqrt(variance + _LEAST_CONTRAST**2)
        parts = [tf.cast(part, self.compute_dtype) for part in (colour / 127.5, detail)]
        return tf.concat(parts, -1)

    def compute_output_spec(self, frame: Any) -> keras.KerasTensor:
        return per_pixel(frame, 6, self.compute_dtype)

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "before_keras_convolutions": self.before_keras_convolutions}

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> "FrameNormalization":
        return super().from_config({"before_keras_convolutions": True, **config})


def _warn_if_not_to_255(frame: tf.Tensor) -> None:
    """A dark frame of whole grey levels is no mistake."""
    if 0 < tf.reduce_max(frame) <= 1.25 and tf.reduce_any(frame != tf.round(frame)):
        warnings.warn(
            "Frames are expected from 0 to 255, and this one does not go over 1.25: multiply by "
            "255, or use estimate_flow",
            stacklevel=2,
        )


@cache
def _warn_once_about_onednn() -> None:
    warnings.warn(
        "On this CPU, oneDNN makes a direct call of a model saved by flowinpaint 0.1 100 times "
        "slower. Open the file with flowinpaint_tf.load_model, call its predict method, or set "
        "TF_ENABLE_ONEDNN_OPTS=0 before importing TensorFlow.",
        RuntimeWarning,
        stacklevel=2,
    )


def _local_mean(values: tf.Tensor) -> tf.Tensor:
    for window in ((1, _WINDOW), (_WINDOW, 1)):
        values = tf.nn.avg_pool2d(values, window, 1, "SAME")
    return values
