"""Crops, flips, zooms and turns of a pair, with its flow transformed to match.

A view is a 2×3 affine map from pixels of the result to pixels of the source.
"""

import numpy as np
import tensorflow as tf

Triple = tuple[tf.Tensor, tf.Tensor, tf.Tensor]

_RESAMPLED_SHARE = 0.75  # The others stay as sharp as the frames that the model will meet.
_ZOOM = (0.8, 1.5)
_STRETCH = 0.1
_TURN = 0.12  # radians
_SECOND_SHIFT = 4.0  # pixels
_SECOND_STRAIN = 0.015
_MOTION_EDGE = 1.0  # Neighbours whose flow differs by more pixels are not blended.


def _apply(view: tf.Tensor, points: tf.Tensor) -> tf.Tensor:
    # Not a matmul, which a GPU would round to ten bits.
    return points[..., :1] * view[:, 0] + points[..., 1:] * view[:, 1] + view[:, 2]


def _inverse(view: tf.Tensor) -> tf.Tensor:
    return tf.linalg.inv(tf.concat([view, [[0.0, 0.0, 1.0]]], 0))[:2]


def _neighbours(image: tf.Tensor, points: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    """The four pixels around each point, `[4, H, W, C]`, and their bilinear weights."""
    height, width, channels = tf.unstack(tf.shape(image))
    last = tf.cast([width - 1, height - 1], tf.float32)
    points = tf.clip_by_value(points, 0.0, last)
    x, y = tf.unstack(points - tf.floor(points), axis=-1)
    left, top = tf.unstack(tf.cast(tf.floor(points), tf.int32), axis=-1)
    right, bottom = tf.minimum(left + 1, width - 1), tf.minimum(top + 1, height - 1)
    indices = tf.stack([row * width + column for row in (top, bottom) for column in (left, right)])
    weights = tf.stack([along_y * along_x for along_y in (1 - y, y) for along_x in (1 - x, x)])
    return tf.gather(tf.reshape(image, [-1, channels]), indices), weights[..., None]


def _sample_frame(frame: tf.Tensor, points: tf.Tensor) -> tf.Tensor:
    values, weights = _neighbours(frame, points)
    return tf.reduce_sum(values * weights, 0)


def _sample_flow(flow: tf.Tensor, points: tf.Tensor) -> tf.Tensor:
    """The nearest pixel decides whether flow is known, so sparse truth keeps its density.

    Only neighbours that are known and on the same side of a motion edge are blended with it.
    """
    size = tf.shape(flow)[:2]
    rounded = tf.cast(tf.floor(points[..., ::-1] + 0.5), tf.int32)
    nearest = tf.gather_nd(flow, tf.clip_by_value(rounded, 0, size - 1))
    values, weights = _neighbours(flow, points)
    alike = tf.reduce_all(tf.abs(values - nearest) <= _MOTION_EDGE, -1, keepdims=True)
    blended = nearest + tf.reduce_sum(tf.where(alike, values - nearest, 0.0) * weights, 0)
    inside = tf.reduce_all((rounded >= 0) & (rounded < size), -1, keepdims=True)
    return tf.where(inside, blended, np.nan)


def resample(
    pair: Triple, size: tf.Tensor, first_view: tf.Tensor, second_view: tf.Tensor
) -> Triple:
    """Beyond the source, frames repeat their border and flow is unknown."""
    first, second, flow = pair
    grid = tf.cast(tf.stack(tf.meshgrid(tf.range(size[1]), tf.range(size[0])), -1), tf.float32)
    sources = _apply(first_view, grid)
    # The target is at source + flow, which the second view shows at its inverse. The part that is
    # due to the views' difference is kept apart, so that equal views lose no precision.
    offset = _sample_flow(flow, sources) + _apply(first_view - second_view, grid)
    flow = _apply(_inverse(second_view) * [1.0, 1.0, 0.0], offset)
    return _sample_frame(first, sources), _sample_frame(second, _apply(second_view, grid)), flow


def _extents(pair: Triple, size: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    """Width and height, of the source and of the result."""
    return tf.cast(tf.shape(pair[2])[1::-1], tf.float32), tf.cast(size[::-1], tf.float32)


def centre_crop(pair: Triple, size: tf.Tensor) -> Triple:
    source, result = _extents(pair, size)
    view = tf.concat([tf.eye(2), tf.floor((source - result) / 2)[:, None]], 1)
    return resample(pair, size, view, view)


def random_view(pair: Triple, size: tf.Tensor, seed: tf.Tensor) -> Triple:
    """The second frame's view differs a little, as if the camera had moved otherwise."""
    source, result = _extents(pair, size)
    draws = tf.random.stateless_uniform([15], seed)
    signed = 2 * draws - 1
    resampled = tf.cast(draws[0] < _RESAMPLED_SHARE, tf.float32)

    zoom = _ZOOM[0] * (_ZOOM[1] / _ZOOM[0]) ** draws[1] * tf.exp(_STRETCH * signed[2] * [1.0, -1.0])
    zoom *= tf.maximum(1.0, tf.reduce_max(result / (source * zoom)))
    flips = tf.where(draws[3:5] < [0.5, 0.1], -1.0, 1.0)
    angle = resampled * _TURN * signed[5] ** 3
    turn = tf.stack([[tf.cos(angle), -tf.sin(angle)], [tf.sin(angle), tf.cos(angle)]])
    linear = turn * flips / zoom**resampled

    slack = tf.maximum(source - tf.reduce_sum(tf.abs(linear) * result, 1), 0.0)
    centre = (source - 1) / 2 + slack * signed[6:8] / 2

    def view(linear: tf.Tensor, centre: tf.Tensor) -> tf.Tensor:
        origin = centre - tf.reduce_sum(linear * (result - 1) / 2, 1)
        return tf.concat([linear, tf.where(resampled > 0, origin, tf.round(origin))[:, None]], 1)

    shake = resampled * tf.cast(draws[8] < 0.5, tf.float32)
    second_view = view(
        linear + shake * _SECOND_STRAIN * tf.reshape(signed[9:13], [2, 2]),
        centre + shake * _SECOND_SHIFT * signed[13:15],
    )
    return resample(pair, size, view(linear, centre), second_view)
