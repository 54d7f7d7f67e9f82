"""Losses on a model's inner results. The truth's third channel is occlusion."""

import keras
import tensorflow as tf

import flowinpaint_tf as fi
from flowinpaint_tf.layers.rounds import TEMPERATURE

_SOFT = 1e-6  # keeps the gradient of a length finite at zero


def _length(vectors: tf.Tensor) -> tf.Tensor:
    return tf.sqrt(tf.reduce_sum(tf.square(vectors), -1, keepdims=True) + _SOFT)


def _mean(values: tf.Tensor, weights: tf.Tensor) -> tf.Tensor:
    return tf.reduce_sum(values * weights, [1, 2, 3]) / (tf.reduce_sum(weights, [1, 2, 3]) + 1)


def _reduced(truth: tf.Tensor, stride: int) -> tuple[tf.Tensor, tf.Tensor]:
    """The flow in cells, and the share of each cell that is visible."""
    cells = tf.nn.avg_pool2d(truth, stride, stride, "SAME") if stride > 1 else truth
    return cells[..., :2] / stride, 1 - cells[..., 2:]


class _CellLoss(keras.losses.Loss):
    """A loss on cells that are `stride` pixels wide."""

    def __init__(self, stride: int) -> None:
        super().__init__(dtype="float32")
        self.stride = stride


class SearchLoss(_CellLoss):
    """Cross-entropy of the true match among all cells, from `[first, second]` features.

    The truth is shared among its four nearest cells. One cell in nine asks, which costs far less
    than the correlation and its gradient.
    """

    def call(self, truth: tf.Tensor, features: tf.Tensor) -> tf.Tensor:
        flow, visible = _reduced(truth, self.stride)
        first, second = tf.split(features, 2, -1)
        right = fi.ops.local_correlation(first, second, flow, 0)
        asking, right, visible = (part[:, 1::3, 1::3] for part in (first, right, visible))
        batch, channels = tf.shape(first)[0], first.shape[3]
        rows = (tf.reshape(part, [batch, -1, channels]) for part in (asking, second))
        # Scores are at most 64, so the exponential cannot overflow.
        totals = tf.reduce_sum(tf.exp(tf.matmul(*rows, transpose_b=True)), -1)
        surprise = tf.reshape(tf.math.log(totals), tf.shape(right)) - right
        return _mean(surprise, tf.cast(visible > 0.9, tf.float32))


class WindowLoss(_CellLoss):
    """Is `SearchLoss` for finer features, among the 5x5 cells around the truth."""

    def call(self, truth: tf.Tensor, features: tf.Tensor) -> tf.Tensor:
        flow, visible = _reduced(truth, self.stride)
        pair = (tf.math.l2_normalize(one, -1) for one in tf.split(features, 2, -1))
        scores = TEMPERATURE * fi.ops.local_correlation(*pair, flow, 2)
        surprise = tf.reduce_logsumexp(scores, -1, keepdims=True) - scores[..., 12:13]
        return _mean(surprise, tf.cast(visible > 0.9, tf.float32))


class FitLoss(_CellLoss):
    """The error of the quad fit of `[first, second]` features from the true cell, capped at 1."""

    def call(self, truth: tf.Tensor, features: tf.Tensor) -> tf.Tensor:
        cells = tf.cast(tf.round(_reduced(truth, self.stride)[0]), tf.int32)
        fit = fi.ops.quad_fit(*tf.split(features, 2, -1), cells, symmetric=True)
        flow, visible = _reduced(truth, 1)
        return _mean(tf.minimum(_length(fit.flow - flow), 1.0), visible)


class RoundLoss(_CellLoss):
    """Scores `[flow, matches, confidence, weights]` of one inpainting.

    The logarithm of a pair's mean error makes slow and fast scenes count alike, as they do in the
    error ratio. The solver passes gradients to few of the matches, so they get a term of their own.

    Args:
        guidance: The weight of direct targets for confidence and weights, for early training.
    """

    def __init__(self, stride: int, guidance: float) -> None:
        super().__init__(stride)
        self.guidance = guidance

    def call(self, truth: tf.Tensor, packed: tf.Tensor) -> tf.Tensor:
        wanted, visible = _reduced(truth, self.stride)
        flow, matches, confidence, weights = tf.split(packed, [2, 2, 1, 2], -1)
        floor = 0.1 * self.stride**0.5  # in cells
        miss = _length(matches - wanted)
        loss = tf.math.log(tf.reduce_mean(_length(flow - wanted), [1, 2, 3]) + floor)
        loss += 0.5 * _mean(tf.math.log(miss + floor), 0.2 + 0.8 * visible)
        if not self.guidance:
            return loss
        trusted = tf.stop_gradient(0.15 * tf.exp(-tf.square(miss / (0.35 * self.stride))))
        down, right = tf.image.image_gradients(wanted)
        smooth = tf.exp(-tf.square(tf.concat([_length(right), _length(down)], -1) / 0.5))
        entropy = keras.losses.binary_crossentropy
        guided = 4 * entropy(trusted, confidence) + entropy(smooth, weights)
        return loss + self.guidance * tf.reduce_mean(guided, [1, 2])
