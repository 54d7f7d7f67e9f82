"""The second stage's objective: the flow's error, and direct targets for its two networks.

Each network is a classifier, whose log-odds are scaled into the range in which the solver works.
The solver's gradient alone is too noisy to keep false matches distrusted.
"""

from collections.abc import Sequence

import tensorflow as tf

from flowinpaint_tf.models.contract import Prediction, Search
from flowinpaint_tf.training.objective import Terms, flow_loss
from flowinpaint_tf.training.truth import Cells, Truth, length, mean

# In pixels, where each target is one half. A strict one would distrust the rough matches that are
# all there is in blur, and would let the precise ones pin their noise.
_RIGHT_WITHIN, _BREAK_FROM = 4.0, 0.7
# Caps the confidence of a sure match at about 0.1, the regulariser's pull.
_MOST_RIGHT = 0.97
# The logit of a network's output at even odds, and its change with the log-odds.
_EVEN_CONFIDENCE, _EVEN_WEIGHT, _CONTRAST = -6.5, -6.3, 1.3


def guided(
    truth: Truth,
    searches: Sequence[Search],
    predictions: Sequence[Prediction],
    *,
    auxiliary_weight: float,
) -> Terms:
    (prediction,) = predictions
    cells = truth.cells(1, prediction.flow)
    return {
        "flow": flow_loss(cells, prediction),
        "confidence": 1.5 * auxiliary_weight * _rightness_loss(cells, prediction),
        "weights": auxiliary_weight * _break_loss(cells, prediction),
    }


def _rightness_loss(cells: Cells, prediction: Prediction) -> tf.Tensor:
    right = _MOST_RIGHT / (1 + tf.square(length(prediction.matches - cells.flow) / _RIGHT_WITHIN))
    log_odds = (_logit(prediction.confidence) - _EVEN_CONFIDENCE) / _CONTRAST
    return mean(tf.nn.sigmoid_cross_entropy_with_logits(right, log_odds), cells.known)


def _break_loss(cells: Cells, prediction: Prediction) -> tf.Tensor:
    """For dense truth."""
    down, right = tf.image.image_gradients(cells.flow)
    steps = (tf.concat([length(right), length(down)], -1) / _BREAK_FROM) ** 4
    log_odds = (_EVEN_WEIGHT - _logit(prediction.weights)) / _CONTRAST
    entropy = tf.nn.sigmoid_cross_entropy_with_logits(steps / (1 + steps), log_odds)
    return tf.reduce_mean(entropy, [1, 2, 3])


def _logit(share: tf.Tensor) -> tf.Tensor:
    """Finite where a sigmoid has rounded to 0 or 1."""
    return tf.math.log(share + 1e-15) - tf.math.log((1 - share) + 1e-7)
