"""Losses on flow. Each is a mean over the pixels whose truth is known, that is, not NaN."""

from typing import Any

import keras
import tensorflow as tf

from flowinpaint_tf.layers.base import register
from flowinpaint_tf.layers.taps import MatchingOutput

__all__ = ["FlowHuber", "Matching"]


def squared_error(truth: tf.Tensor, flow: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    """Returns each pixel's squared end-point error, 0 where unknown, and a 0/1 map of the known."""
    truth = tf.cast(truth, tf.float32)
    known = tf.reduce_all(tf.math.is_finite(truth), -1, keepdims=True)
    # Both masks are needed: 0 times NaN would still reach the gradient.
    difference = tf.where(known, tf.cast(flow, tf.float32) - tf.where(known, truth, 0.0), 0.0)
    return tf.reduce_sum(tf.square(difference), -1), tf.cast(known[..., 0], tf.float32)


def _huber(squared: tf.Tensor, knee: float) -> tf.Tensor:
    """Quadratic up to the knee, with slope 1 beyond."""
    linear = tf.sqrt(tf.maximum(squared, knee**2)) - knee / 2
    return tf.where(squared > knee**2, linear, squared / (2 * knee))


def _share_of_mean(values: tf.Tensor, known: tf.Tensor) -> tf.Tensor:
    """Scales per-pixel values so that Keras's mean over all pixels is that over the known."""
    share = tf.reduce_mean(known)
    replicas = tf.distribute.get_replica_context()
    if replicas and replicas.num_replicas_in_sync > 1:
        share = replicas.all_reduce("MEAN", share)
    return values * known * tf.math.divide_no_nan(1.0, share)


@register
class FlowHuber(keras.losses.Loss):
    """The Huber function of the end-point error, in pixels.

    Args:
        knee: The error below which the loss is quadratic. Above it, the slope is 1.
    """

    def __init__(self, *, knee: float = 0.1, name: str = "flow_huber", **kwargs: Any) -> None:
        super().__init__(name=name, **{**kwargs, "dtype": "float32"})
        if not knee > 0:
            raise ValueError(f"Expected `knee` above 0, received {knee}")
        self.knee = knee

    def call(self, y_true: tf.Tensor, y_pred: tf.Tensor) -> tf.Tensor:
        squared, known = squared_error(y_true, y_pred)
        return _share_of_mean(_huber(squared, self.knee), known)

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "knee": self.knee}


@register
class Matching(keras.losses.Loss):
    """The first stage's loss, on the output of `matching_model`.

    It is the negative log-likelihood of the true displacement on each axis, where that is within
    the search range, plus a tenth of the matches' error, capped at one pixel.
    """

    def __init__(self, *, name: str = "matching", **kwargs: Any) -> None:
        super().__init__(name=name, **{**kwargs, "dtype": "float32"})

    def call(self, y_true: tf.Tensor, y_pred: tf.Tensor) -> tf.Tensor:
        cost_x, cost_y, matches, stride = MatchingOutput.unpack(y_pred)
        radius = tf.cast(tf.shape(cost_x)[-1] // 2, tf.float32)
        per_cell = tf.ensure_shape(y_true[:, ::stride, ::stride], [None, None, None, 2])
        index = tf.round(per_cell / tf.cast(stride, tf.float32)) + radius
        # NaN fails both comparisons.
        searched = tf.reduce_all((index >= 0) & (index < 2 * radius), -1)
        labels = tf.cast(tf.where(searched[..., None], index, 0.0), tf.int32)
        surprise = sum(
            tf.nn.sparse_softmax_cross_entropy_with_logits(labels[..., axis], -costs)
            for axis, costs in enumerate((cost_x, cost_y))
        )
        search_loss = _share_of_mean(surprise, tf.cast(searched, tf.float32))

        size = tf.shape(y_true)
        squared, known = squared_error(y_true, matches[:, : size[1], : size[2]])
        fit_loss = _share_of_mean(tf.minimum(_huber(squared, 0.01), 1.0), known)
        return tf.reduce_mean(search_loss, [1, 2]) + 0.1 * tf.reduce_mean(fit_loss, [1, 2])
