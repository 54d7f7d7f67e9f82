"""Matches from far away. Each layer gives `[match, evidence]`: a flow, and how it was found."""

from typing import Any

import keras
import tensorflow as tf

from flowinpaint_tf import ops
from flowinpaint_tf.layers import grid
from flowinpaint_tf.layers.base import Float32Layer, OpLayer, per_pixel, register
from flowinpaint_tf.ops.stock import lean
from flowinpaint_tf.ops.stock.switch import lean_ops_in_use

# Cosines between features times this are log-likelihoods.
TEMPERATURE = 25.0
# Above the temperature, so that the mean of two rival matches is seldom taken.
_SHARPNESS = 40.0
# Of the prior around the flow, in cells: the widest, and how many times narrower it can be.
_WIDEST_DEVIATION, _DEVIATION_RANGE = 8.0, 12.0


@register
class SoftSearch(Float32Layer):
    """Maps `[first, second, flow, focus]` to the expected match among all cells.

    The likelihood comes from the features, and the prior is a Gaussian around the flow, which
    narrows as the logit `focus` rises. The evidence is the posterior's spread, the prior's width,
    and how many cells claim the match.
    """

    def call(self, inputs: list[tf.Tensor]) -> list[tf.Tensor]:
        first, second, flow, focus = inputs
        place = grid.positions(flow) - grid.last_position(flow) / 2
        squared = tf.reduce_sum(tf.square(place), -1, keepdims=True)
        narrowing = tf.sigmoid(tf.cast(focus, tf.float32) - 1)
        precision = _DEVIATION_RANGE ** (2 * narrowing) / _WIDEST_DEVIATION**2
        # The prior's square expands into three more channels of one dot product.
        queries = tf.concat([_SHARPNESS * first, precision * (place + flow), -precision / 2], -1)
        keys = tf.concat([second, place, squared], -1)
        posterior = tf.nn.softmax(
            tf.matmul(grid.as_rows(queries), grid.as_rows(keys), transpose_b=True)
        )
        # A product, since other runtimes are slow to sum down columns.
        ones = tf.ones_like(posterior[:, :1])
        claims = tf.reshape(ones @ tf.stop_gradient(posterior), [*grid.size_of(flow), 1])
        values = grid.as_rows(tf.concat([place, squared, tf.math.log(claims + 0.25)], -1))
        mean, square, claimed = tf.split(grid.as_grid(posterior @ values, flow), [2, 1, 1], -1)
        variance = tf.nn.relu(square - tf.reduce_sum(tf.square(mean), -1, keepdims=True))
        evidence = tf.concat([tf.math.log(variance + 0.25) / 2, 2 * narrowing, claimed], -1)
        return [mean - place, tf.stop_gradient(evidence)]

    def compute_output_spec(self, inputs: list[Any]) -> list[keras.KerasTensor]:
        return [per_pixel(inputs[2], 2), per_pixel(inputs[2], 3)]


@register
class BestMatches(OpLayer):
    """Maps `[first, second]` to each cell's best match and its cosine, both ways, `[B,H,W,3]`."""

    def __init__(self, radius: int, *, precision: str = "exact", **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.radius = radius
        self.precision = precision

    def call(self, inputs: list[tf.Tensor]) -> list[tf.Tensor]:
        first, second = map(tf.stop_gradient, inputs)
        if lean_ops_in_use():
            return lean.best_matches(first, second, self.radius)
        ways = ops.bidirectional_correlation(first, second, self.radius, precision=self.precision)
        return [
            tf.concat([tf.cast(best, tf.float32), -tf.reduce_min(costs, -1, keepdims=True)], -1)
            for costs, _, best in ways
        ]

    def compute_output_spec(self, inputs: list[Any]) -> list[keras.KerasTensor]:
        return [per_pixel(inputs[0], 3), per_pixel(inputs[0], 3)]

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "radius": self.radius, "precision": self.precision}


@register
class BestMatchEvidence(Float32Layer):
    """Maps `[forward, backward, flow]`, from `BestMatches`, to the best match on the flow's level.

    The evidence is its cosine and its forward-backward error, then that error for the flow, and the
    best cosine of where the flow lands. A target that another cell fits better means occlusion.

    Args:
        factor: 1, or 2 if the flow has twice the size of the search.
    """

    def __init__(self, factor: int = 1, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.factor = factor

    def call(self, inputs: list[tf.Tensor]) -> list[tf.Tensor]:
        forward, backward, flow = inputs
        best, cosine = tf.split(forward, [2, 1], -1)
        found = tf.concat([best, cosine, _way_back(backward, best, 1)[0]], -1)
        if self.factor > 1:
            found = grid.repeated(found, flow)
        best, cosine, best_error = tf.split(found, [2, 1, 1], -1)
        error, rival = _way_back(backward, flow, self.factor)
        evidence = tf.concat([4 * cosine - 3, best_error, error, 4 * rival - 3], -1)
        return [self.factor * best, evidence]

    def compute_output_spec(self, inputs: list[Any]) -> list[keras.KerasTensor]:
        return [per_pixel(inputs[2], 2), per_pixel(inputs[2], 4)]

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "factor": self.factor}


def _way_back(backward: tf.Tensor, flow: tf.Tensor, factor: int) -> tuple[tf.Tensor, tf.Tensor]:
    """The squashed forward-backward error, and the cosine of the backward match."""
    target = tf.floor((grid.positions(flow) + flow + 0.5) / factor)
    target = tf.clip_by_value(target, 0.0, grid.last_position(backward))
    back, cosine = tf.split(grid.values_at(backward, target), [2, 1], -1)
    return 3 * tf.nn.softsign(grid.length(flow / factor + back) / 2) - 1, cosine
