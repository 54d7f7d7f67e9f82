"""Metrics of flow. Every pixel with known truth counts once, whichever batch it is in."""

from typing import Any

import keras
import tensorflow as tf

from flowinpaint_tf.layers.base import register
from flowinpaint_tf.losses import squared_error

__all__ = ["EndPointError", "OutlierRate"]


class _MeanOverPixels(keras.metrics.Mean):
    def __init__(self, name: str, **kwargs: Any) -> None:
        super().__init__(name=name, **{**kwargs, "dtype": "float32"})

    def of_error(self, error: tf.Tensor) -> tf.Tensor:
        return error

    def update_state(self, y_true: Any, y_pred: Any, sample_weight: Any = None) -> None:
        squared, weights = squared_error(y_true, y_pred)
        if sample_weight is not None:
            given = tf.cast(sample_weight, tf.float32)
            # One weight a pair, or one a pixel with or without a channel axis.
            if given.shape.rank == 1:
                given = given[:, None, None]
            weights *= given[..., 0] if given.shape.rank == 4 else given
        # Flat, or Keras would first average within each pair.
        super().update_state(
            tf.reshape(self.of_error(tf.sqrt(squared)), [-1]), tf.reshape(weights, [-1])
        )


@register
class EndPointError(_MeanOverPixels):
    """The mean distance between the flow and the truth, in pixels."""

    def __init__(self, *, name: str = "end_point_error", **kwargs: Any) -> None:
        super().__init__(name, **kwargs)


@register
class OutlierRate(_MeanOverPixels):
    """The share of pixels, from 0 to 1, whose flow is off by more than `threshold` pixels."""

    def __init__(
        self, *, threshold: float = 3.0, name: str = "outlier_rate", **kwargs: Any
    ) -> None:
        super().__init__(name, **kwargs)
        self.threshold = threshold

    def of_error(self, error: tf.Tensor) -> tf.Tensor:
        return tf.cast(~(error <= self.threshold), tf.float32)

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "threshold": self.threshold}
