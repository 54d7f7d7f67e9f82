"""Between maps, `[B,H,W,C]`, and planes, `[B,C,H,W]`."""

import tensorflow as tf


def to_planes(pixels: tf.Tensor) -> tf.Tensor:
    return tf.transpose(pixels, [0, 3, 1, 2])


def to_pixels(planes: tf.Tensor) -> tf.Tensor:
    return tf.transpose(planes, [0, 2, 3, 1])
