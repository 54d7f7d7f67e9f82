"""Layers that expose or order what happens inside a model."""

from typing import Any

import keras
import tensorflow as tf

from flowinpaint_tf.layers.base import Float32Layer, per_pixel, register


@register
class Tap(Float32Layer):
    """Passes tensors on untouched, and gives them a name that survives saving the model."""

    def call(self, inputs: Any) -> Any:
        return keras.tree.map_structure(tf.identity, inputs)

    def compute_output_spec(self, inputs: Any) -> Any:
        return keras.tree.map_structure(lambda x: keras.KerasTensor(x.shape, x.dtype), inputs)


@register
class After(Float32Layer):
    """Maps `[values, other]` to `values`, once `other` exists. Waiting can save memory."""

    def call(self, inputs: list[tf.Tensor]) -> tf.Tensor:
        with tf.control_dependencies(inputs[1:]):
            return tf.identity(inputs[0])

    def compute_output_spec(self, inputs: list[Any]) -> keras.KerasTensor:
        return keras.KerasTensor(inputs[0].shape, inputs[0].dtype)


@register
class PixelMatches(Float32Layer):
    """Maps `[matches, frame]` to matches of the frame's size, from cells `stride` pixels wide."""

    def __init__(self, stride: int, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.stride = stride

    def call(self, inputs: list[tf.Tensor]) -> tf.Tensor:
        matches, size = tf.cast(inputs[0], tf.float32), tf.shape(inputs[1])
        upsampled = tf.image.resize(matches * self.stride, tf.shape(matches)[1:3] * self.stride)
        return upsampled[:, : size[1], : size[2]]

    def compute_output_spec(self, inputs: list[Any]) -> keras.KerasTensor:
        return per_pixel(inputs[1], 2)

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "stride": self.stride}


@register
class MatchingOutput(Float32Layer):
    """Packs `[cost_x, cost_y, matches]` into the one tensor that a Keras loss can receive.

    Each cell of the costs holds them, then its pixels' full-size matches, then the stride.

    Args:
        stride: How many pixels wide a cell is.
    """

    def __init__(self, stride: int, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.stride = stride

    def call(self, inputs: list[tf.Tensor]) -> tf.Tensor:
        cost_x, cost_y, matches = inputs
        extra = -tf.shape(matches) % self.stride
        padded = tf.pad(matches, [[0, 0], [0, extra[1]], [0, extra[2]], [0, 0]])
        cells = tf.nn.space_to_depth(tf.ensure_shape(padded, [None, None, None, 2]), self.stride)
        stride = tf.fill(tf.shape(cost_x[..., :1]), float(self.stride))
        return tf.concat([cost_x, cost_y, cells, stride], -1)

    def compute_output_spec(self, inputs: list[Any]) -> keras.KerasTensor:
        return per_pixel(inputs[0], 2 * inputs[0].shape[3] + 2 * self.stride**2 + 1)

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "stride": self.stride}

    @staticmethod
    def unpack(packed: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor, tf.Tensor, tf.Tensor]:
        """Returns cost_x, cost_y, the matches (padded to whole cells) and the stride."""
        batch, height, width, channels = tf.unstack(tf.shape(packed), 4)
        stride = tf.cast(tf.stop_gradient(packed)[0, 0, 0, -1], tf.int32)
        pixels = 2 * stride * stride
        steps = (channels - pixels - 1) // 2
        parts = tf.split(packed, [steps, steps, pixels, 1], -1, num=4)
        cost_x, cost_y, cells, _ = (tf.ensure_shape(part, [None] * 4) for part in parts)
        cells = tf.reshape(cells, [batch, height, width, stride, 2 * stride])
        rows = tf.transpose(cells, [0, 1, 3, 2, 4])
        return cost_x, cost_y, tf.reshape(rows, [batch, height * stride, width * stride, 2]), stride
