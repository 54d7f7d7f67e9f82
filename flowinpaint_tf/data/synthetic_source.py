"""Rendered scenes as a tf.data source."""

import math
import os

import numpy as np
import tensorflow as tf

from flowinpaint_tf.arguments import check_integer

from .arguments import check_shard, check_size
from .scenes.photos import find_photos
from .scenes.renderer import Renderer

_SMALLEST_SIDE = 16
_DEFAULT_MOTION_CAP = 256.0


def synthetic(
    *,
    size: tuple[int, int],
    seed: int = 0,
    photos: str | os.PathLike[str] | None = None,
    occlusion: bool = False,
    max_motion: float | None = None,
    min_motion: float = 0.0,
    start: int = 0,
    shard: tuple[int, int] = (0, 1),
) -> tf.data.Dataset:
    """An endless data set of layered scenes with exact flow: `((first, second), flow)`.

    Frames are float32 `[height, width, 3]` from 0 to 255, and flow is `[height, width, 2]`, known
    everywhere. Scene i does not depend on `start`, `shard` or `occlusion`.

    Args:
        size: (height, width), from 16 to 4096 each.
        seed: Different seeds share no scene.
        photos: A folder of pictures, which then texture three layers in five.
        occlusion: Adds a third element, float32 `[height, width, 1]`: 1 where the point is covered
            in the second frame or has left it. Keras would read it as sample weights.
        max_motion: No flow is longer, in pixels. By default half the longer side, at most 256.
        min_motion: Every scene has some flow this long; at most half of `max_motion`. Above 0,
            the scenes' speeds spread log-uniformly between the two.
        start: The first scene's number. Unlike `skip`, it renders nothing to get there.
        shard: (index, count): every count-th scene, beginning with `start + index`.

    Example:
        >>> pairs = fi.data.synthetic(size=(192, 192), seed=0).batch(4)
        >>> model.fit(pairs, steps_per_epoch=100)
    """
    size = check_size(size, _SMALLEST_SIDE)
    index, count = check_shard(shard)
    if max_motion is None:
        max_motion = min(max(size) / 2, _DEFAULT_MOTION_CAP)
    if not 0.1 <= max_motion < math.inf:
        raise ValueError(f"max_motion: expected at least 0.1 pixels, received {max_motion!r}")
    if not 0 <= min_motion <= max_motion / 2:
        raise ValueError(f"min_motion: expected 0 to half of {max_motion}, received {min_motion!r}")
    paths = [] if photos is None else find_photos(photos)
    renderer = Renderer(
        size, check_integer("seed", seed, 0), paths, float(max_motion), float(min_motion)
    )
    parts = [(tf.uint8, 3), (tf.uint8, 3), (tf.float32, 2)] + [(tf.bool, 1)] * bool(occlusion)

    def render(number: np.ndarray) -> tuple[np.ndarray | None, ...]:
        return renderer.render(int(number), occlusion=occlusion)[: len(parts)]

    def element(number: tf.Tensor) -> tuple[tf.Tensor, ...]:
        tensors = tf.numpy_function(render, [number], [dtype for dtype, _ in parts], stateful=False)
        first, second, *truth = (
            tf.cast(tf.ensure_shape(tensor, (*size, channels)), tf.float32)
            for tensor, (_, channels) in zip(tensors, parts, strict=True)
        )
        return (first, second), *truth

    # One scene at a time: the renderer holds Python's lock too often to gain from threads.
    numbers = tf.data.Dataset.counter(check_integer("start", start, 0) + index, count)
    return numbers.map(element).prefetch(8)
