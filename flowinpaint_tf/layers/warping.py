"""Warping as a layer."""

import math
from typing import Any

import keras
import tensorflow as tf

from flowinpaint_tf.arguments import check_warp_options
from flowinpaint_tf.layers.base import Float32Layer, Shape, per_pixel, register


@register
class Warp(Float32Layer):
    """Maps `[image, flow]`, `[B,H,W,C]` and `[B,H,W,2]`, to `image(p + flow(p))`.

    It is made of stock ops, so it runs under XLA and exports to any runtime. Gradients reach the
    image, and with "bilinear" the flow too. Where the flow is NaN, so is the result, with no
    gradient; an integer result is 0 there. "nearest" keeps the image's type, and "bilinear" gives
    float32, or float64 for that.

    Args:
        interpolation, fill: As for `fi.warp`.

    >>> like_first = Warp()([second, flow])
    """

    def __init__(
        self, *, interpolation: str = "bilinear", fill: float | str = "edge", **kwargs: Any
    ) -> None:
        super().__init__(**kwargs)
        self.fill = check_warp_options(interpolation, fill)
        self.interpolation = interpolation

    def build(self, inputs_shape: list[Shape]) -> None:
        self.check_inputs(inputs_shape, "image", "flow")

    def call(self, inputs: list[tf.Tensor]) -> tf.Tensor:
        image, flow = inputs
        shape = [*image.shape[:3], 2]
        if not flow.shape.is_compatible_with(shape):
            raise ValueError(f"Warp expected `flow` of shape {tuple(shape)}, received {flow.shape}")
        image = tf.cast(image, self._result_dtype(image.dtype.name))
        flow = tf.cast(flow, tf.float64 if image.dtype == tf.float64 else tf.float32)
        # Fails at run time if the sizes differ, where broadcasting would go on.
        flow = tf.concat([flow, tf.zeros_like(image[..., :0], flow.dtype)], -1)
        known = tf.reduce_all(tf.abs(flow) < 2.0**30, -1, keepdims=True)
        flow = tf.where(known, flow, tf.zeros_like(flow))
        read = self._reader(image)
        if self.interpolation == "nearest":
            warped = read(tf.floor(flow + 0.5))
        else:
            whole = tf.stop_gradient(tf.floor(flow))
            right, down = tf.split(flow - whole, 2, -1)
            upper, lower = (
                _blend(read(whole + [0, y]), read(whole + [1, y]), right)  # noqa: RUF005
                for y in (0, 1)
            )
            warped = _blend(upper, lower, down)
        return tf.where(known, warped, _constant(math.nan, image.dtype))

    def _reader(self, image: tf.Tensor) -> Any:
        """A function from whole-pixel flow to the samples that it points at."""
        batch, height, width, channels = tf.unstack(tf.shape(image), 4)
        pixels = tf.reshape(image, [batch * height * width, channels])

        def read(steps: tf.Tensor) -> tf.Tensor:
            x, y = tf.unstack(tf.cast(steps, tf.int32), 2, axis=-1)
            x, y = x + tf.range(width), y + tf.range(height)[:, None]
            column, row = tf.clip_by_value(x, 0, width - 1), tf.clip_by_value(y, 0, height - 1)
            places = (tf.range(batch)[:, None, None] * height + row) * width + column
            samples = tf.gather(pixels, places)
            samples.set_shape(image.shape)
            if isinstance(self.fill, str):
                return samples
            inside = (tf.equal(x, column) & tf.equal(y, row))[..., None]
            return tf.where(inside, samples, _constant(self.fill, image.dtype))

        return read

    def _result_dtype(self, dtype: str) -> str:
        return dtype if self.interpolation == "nearest" or dtype == "float64" else "float32"

    def compute_output_shape(self, input_shape: list[Shape]) -> Shape:
        return tuple(input_shape[0])

    def compute_output_spec(self, inputs: list[Any]) -> keras.KerasTensor:
        return per_pixel(inputs[0], inputs[0].shape[3], self._result_dtype(inputs[0].dtype))

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "interpolation": self.interpolation, "fill": self.fill}


def _blend(near: tf.Tensor, far: tf.Tensor, share: tf.Tensor) -> tf.Tensor:
    """NaN only if a sample with some weight is, and with finite gradients even then."""
    near_unknown, far_unknown = tf.not_equal(near, near), tf.not_equal(far, far)
    near = tf.where(near_unknown, tf.zeros_like(near), near)
    blend = near + share * (tf.where(far_unknown, near, far) - near)
    unknown = near_unknown | (far_unknown & (share > 0))
    return tf.where(unknown, _constant(math.nan, blend.dtype), blend)


def _constant(value: float, dtype: tf.DType) -> tf.Tensor:
    value = 0 if math.isnan(value) and not dtype.is_floating else value
    return tf.constant(dtype.as_numpy_dtype(value), dtype)
