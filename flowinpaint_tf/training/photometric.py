"""The objective without truth: the warped second frame should look like the first."""

from collections.abc import Sequence
from typing import NamedTuple

import tensorflow as tf

from flowinpaint_tf import ops
from flowinpaint_tf.layers import grid
from flowinpaint_tf.models.contract import Prediction, Search
from flowinpaint_tf.training.objective import Terms, supervised
from flowinpaint_tf.training.truth import Truth, length

_WINDOW = 5
_FLAT = 1.0  # the variance, in grey levels, of a window that tells nothing
_CLOSEST = 0.02  # the least mismatch that is worth striving for
# With a weaker anchor, the model learns to line up the noise of dark frames.
_ANCHOR_WEIGHT, _EARLIER_WEIGHT = 0.4, 0.1
_ANCHOR_SPREAD = 0.3  # in pixels


class Start(NamedTuple):
    """What the starting model makes of a batch. `visible` is `[B,H,W,1]`, from 0 to 1."""

    predictions: Sequence[Prediction]
    flow: tf.Tensor
    visible: tf.Tensor


def self_supervised(
    frames: Sequence[tf.Tensor],
    start: Start,
    searches: Sequence[Search],
    predictions: Sequence[Prediction],
    flow: tf.Tensor,
) -> Terms:
    """Returns the weighted terms of each pair's loss, which is their sum."""
    first, second = frames
    # A hidden pixel has nothing to look like, so there the starting model alone has a say.
    hold = _ANCHOR_WEIGHT + (1 - start.visible) * (1 - _ANCHOR_WEIGHT)
    drift = tf.math.log1p(length(flow - start.flow) / _ANCHOR_SPREAD)
    terms = {
        "photometric": tf.reduce_mean(start.visible * mismatch(first, second, flow), [1, 2, 3]),
        "anchor": tf.reduce_mean(hold * drift, [1, 2, 3]),
    }
    # No gradient passes from the flow to the earlier predictions, so they learn to foresee it.
    earlier = [one._replace(log_error=None, occlusion=None) for one in predictions[:-1]]
    foreseen = supervised(Truth(tf.stop_gradient(flow), 1 - start.visible), searches, earlier)
    terms |= {name: _EARLIER_WEIGHT * term for name, term in foreseen.items()}
    # Without truth, these two can only be kept.
    kept = [
        tf.reduce_mean(tf.abs(now - before), [1, 2, 3])
        for one, other in zip(predictions, start.predictions, strict=True)
        for now, before in ((one.log_error, other.log_error), (one.occlusion, other.occlusion))
        if now is not None
    ]
    return terms | ({"cues": _EARLIER_WEIGHT * tf.add_n(kept) / len(kept)} if kept else {})


def mismatch(first: tf.Tensor, second: tf.Tensor, flow: tf.Tensor) -> tf.Tensor:
    """The logarithm of how little each window correlates with its match. Light does not matter."""
    # Interpolation averages noise away, which would draw the flow to half pixels if it were sharp.
    one, other = (_blurred(tf.reduce_mean(x, -1, keepdims=True) - 128) for x in (first, second))
    other = ops.warp(other, flow)
    moments = tf.concat([one, other, one * one, other * other, one * other], -1)
    a, b, aa, bb, ab = tf.split(tf.nn.avg_pool2d(moments, _WINDOW, 1, "SAME"), 5, -1)
    variances = (tf.nn.relu(aa - a * a) + _FLAT) * (tf.nn.relu(bb - b * b) + _FLAT)
    correlation = (ab - a * b + _FLAT) * tf.math.rsqrt(variances)
    return tf.math.log1p(tf.nn.relu(1 - correlation) / _CLOSEST)


def comes_home(forward: tf.Tensor, backward: tf.Tensor) -> tf.Tensor:
    """1 where the backward flow undoes the forward one, as `find_occlusion` judges it."""
    back = ops.warp(backward, forward)
    tolerance = 0.01 * (length(forward) ** 2 + length(back) ** 2) + 0.5
    inside = grid.border_margin(forward) > 0
    return tf.cast(inside & (length(forward + back) ** 2 < tolerance), tf.float32)


def _blurred(values: tf.Tensor) -> tf.Tensor:
    for axis in 1, 2:
        values = (grid.shifted(values, axis, -1) + 2 * values + grid.shifted(values, axis, 1)) / 4
    return values
