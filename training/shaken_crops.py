"""Cuts the two frames of each pair from different places.

In small frames that hardly move, features learn where the border is from its padding, and flat
areas near the border of a real frame then match at no motion.
"""

from typing import Any

import tensorflow as tf

# The rest keep the marks that stay with a camera, such as a codec's blocks, in place.
_SHAKEN_SHARE = 0.8


def shaken_crops(pairs: tf.data.Dataset, size: tuple[int, int], start: int = 0) -> tf.data.Dataset:
    """A pair's number, counted from `start`, decides its crops.

    The occlusion is not extended to what leaves the crop, which the objective sees in the flow.
    """

    def cut(number: tf.Tensor, pair: Any) -> Any:
        (first, second), flow, occlusion = pair
        draws = tf.random.stateless_uniform([5], [number, 0])
        places = tf.cast(tf.shape(flow)[:2] - size + 1, tf.float32)
        one, other = tf.unstack(tf.cast(tf.reshape(draws[:4], [2, 2]) * places, tf.int32))
        other = tf.where(draws[4] < _SHAKEN_SHARE, other, one)

        def crop(field: tf.Tensor, corner: tf.Tensor) -> tf.Tensor:
            return tf.image.crop_to_bounding_box(field, corner[0], corner[1], *size)

        flow = crop(flow, one) + tf.cast(one - other, tf.float32)[::-1]
        return (crop(first, one), crop(second, other)), flow, crop(occlusion, one)

    return pairs.enumerate(start).map(cut)
