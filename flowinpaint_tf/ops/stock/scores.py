"""Dot products of each pixel of one frame with chosen pixels of the other."""

from collections.abc import Callable

import tensorflow as tf

from flowinpaint_tf.ops.stock.checks import dimensions
from flowinpaint_tf.ops.stock.loops import fold


def target_indices(frame: tf.Tensor, dx: tf.Tensor, dy: tf.Tensor) -> tf.Tensor:
    """Where p + (dx, dy) lies among the pixels of `frame` with a border of zeros around it.

    `dx` and `dy` are integers that broadcast against [..., batch, height, width].
    """
    batch, height, width = (tf.cast(size, dx.dtype) for size in dimensions(frame)[:3])
    x = tf.clip_by_value(tf.range(width) + dx, -1, width) + 1
    y = tf.clip_by_value(tf.range(height)[:, None] + dy, -1, height) + 1
    return (tf.range(batch)[:, None, None] * (height + 2) + y) * (width + 2) + x


def scores_at(first: tf.Tensor, second: tf.Tensor, targets: tf.Tensor) -> tf.Tensor:
    """<first(p), second(target)> for `targets` [count, batch, height, width], shaped like them."""

    @tf.custom_gradient
    def with_gradient(first: tf.Tensor, second: tf.Tensor) -> tuple[tf.Tensor, Callable]:
        first, second = tf.stop_gradient(first), tf.stop_gradient(second)
        pixels = _bordered_pixels(second)

        def score(index: tf.Tensor, scores: tf.TensorArray) -> tf.TensorArray:
            return scores.write(index, tf.reduce_sum(first * tf.gather(pixels, targets[index]), -1))

        count = targets.shape[0]
        scores = tf.TensorArray(first.dtype, count, element_shape=first.shape[:3])
        stacked = fold(score, scores, 0, count).stack()
        return stacked, lambda upstream: score_gradients(first, second, targets, upstream)

    return with_gradient(first, second)


def score_gradients(
    first: tf.Tensor, second: tf.Tensor, targets: tf.Tensor, upstream: tf.Tensor
) -> tuple[tf.Tensor, tf.Tensor]:
    """The gradients of `scores_at`. Automatic ones would keep a gathered frame per target."""
    pixels = _bordered_pixels(second)
    upstream = tf.convert_to_tensor(upstream)

    def add(index: tf.Tensor, sums: tuple[tf.Tensor, tf.Tensor]) -> tuple[tf.Tensor, tf.Tensor]:
        weight, target = upstream[index][..., None], targets[index]
        scattered = tf.math.unsorted_segment_sum(weight * first, target, tf.shape(pixels)[0])
        return sums[0] + weight * tf.gather(pixels, target), sums[1] + scattered

    zeros = tf.zeros_like(first), tf.zeros_like(pixels)
    to_first, to_pixels = fold(add, zeros, 0, tf.shape(targets)[0])
    batch, height, width, channels = dimensions(second)
    return to_first, tf.reshape(to_pixels, [batch, height + 2, width + 2, channels])[:, 1:-1, 1:-1]


def _bordered_pixels(frame: tf.Tensor) -> tf.Tensor:
    batch, height, width, channels = dimensions(frame)
    bordered = tf.pad(frame, [[0, 0], [1, 1], [1, 1], [0, 0]])
    return tf.reshape(bordered, [batch * (height + 2) * (width + 2), channels])
