"""Takes most of the contrast from some pairs.

The paper's networks see 33 pixels, so in haze they have only a few grey levels to go by. The pool's
own fog is too rare to teach that.
"""

from typing import Any

import tensorflow as tf

_VEILED_SHARE = 0.25
_MOST_CONTRAST, _LEAST_CONTRAST = 0.5, 0.08
# In grey levels. The shading stays with the camera, so its contours make false matches.
_MOST_SHADING = 14.0
_KNOT_SPACING = 80


def veiled(pairs: tf.data.Dataset, start: int = 0) -> tf.data.Dataset:
    """A pair's number, counted from `start`, decides its veil."""

    def veil(number: tf.Tensor, pair: Any) -> Any:
        frames, *truth = pair
        size = frames[0].shape[:2]
        chance, depth, grey, shading = tf.unstack(tf.random.stateless_uniform([4], [number, 1]))
        knots = [side // _KNOT_SPACING + 2 for side in size]
        field = tf.image.resize(
            tf.random.stateless_normal([*knots, 1], [number, 2]), size, "bicubic"
        )
        contrast = _MOST_CONTRAST * (_LEAST_CONTRAST / _MOST_CONTRAST) ** depth
        contrast = tf.where(chance < _VEILED_SHARE, contrast, 1.0)
        air = (1 - contrast) * (20 + 230 * grey + _MOST_SHADING * shading * field)
        return tuple(tf.clip_by_value(tf.round(contrast * x + air), 0, 255) for x in frames), *truth

    return pairs.enumerate(start).map(veil)
