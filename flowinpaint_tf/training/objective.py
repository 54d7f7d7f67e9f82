"""The one objective: a function of the truth and of every prediction that a model states."""

from collections import defaultdict
from collections.abc import Sequence

import keras
import tensorflow as tf

from flowinpaint_tf import ops
from flowinpaint_tf.models.contract import Prediction, Search
from flowinpaint_tf.training.truth import Cells, Truth, length, mean

Terms = dict[str, tf.Tensor]  # by name, each `[B]`

_CANDIDATE_SPREAD, _LEAST_ERROR = 0.2, 0.01  # in cells
_MOST_EXCESS = 3.5  # the logarithm of how many times an error may be the expected one


def supervised(
    truth: Truth,
    searches: Sequence[Search],
    predictions: Sequence[Prediction],
    *,
    auxiliary_weight: float = 0.0,
) -> Terms:
    """Returns the weighted terms of each pair's loss, which is their sum.

    Args:
        auxiliary_weight: Of direct targets for confidence and weights, for early training.
    """
    terms: Terms = defaultdict(float)
    for search in searches:
        terms["search"] += search.loss_weight * search_loss(truth, search)
        # In a whole model, the predictions train the fine features.
        if search.fine_first is not None and not predictions:
            terms["quad_fit"] += 0.5 * search.loss_weight * quad_fit_loss(truth, search)
    for prediction in predictions:
        cells, weight = truth.cells(prediction.stride, prediction.flow), prediction.loss_weight
        terms["flow"] += weight * flow_loss(cells, prediction)
        terms["matches"] += 0.5 * weight * matches_loss(cells, prediction)
        if prediction.candidates is not None:
            terms["candidates"] += 0.15 * weight * candidates_loss(cells, prediction)
        if prediction.affine_fit is not None:
            terms["affine_fit"] += 0.2 * weight * affine_fit_loss(cells, prediction)
        if prediction.log_error is not None:
            terms["uncertainty"] += 0.1 * weight * uncertainty_loss(cells, prediction)
        if prediction.occlusion is not None:
            terms["occlusion"] += 0.5 * weight * occlusion_loss(cells, prediction)
        if (
            auxiliary_weight
            and prediction.matches is not None
            and prediction.confidence is not None
        ):
            terms["confidence"] += (
                4 * auxiliary_weight * weight * confidence_loss(cells, prediction)
            )
        if auxiliary_weight and prediction.weights is not None:
            terms["weights"] += auxiliary_weight * weight * weights_loss(cells, prediction)
    return dict(terms)


def search_loss(truth: Truth, search: Search) -> tf.Tensor:
    """The negative log-likelihood of the true match among all cells of the second frame.

    The truth is shared among its four nearest cells.
    """
    cells = truth.cells(search.stride, search.first)
    true_scores = ops.local_correlation(search.first, search.second, cells.flow, 0)
    # All pairs of fine cells would cost more than the model, so only some are queries.
    step = 3 if search.stride <= 4 else max(16 // search.stride, 1)
    weights = cells.matchable * cells.emphasis
    queries, true_scores, weights = (
        part[:, ::step, ::step] for part in (search.first, true_scores, weights)
    )
    rows = [tf.shape(queries)[0], -1, search.first.shape[3]]
    scores = tf.matmul(tf.reshape(queries, rows), tf.reshape(search.second, rows), transpose_b=True)
    totals = tf.reshape(tf.reduce_logsumexp(scores, -1), tf.shape(true_scores))
    return mean(totals - true_scores, weights)


def quad_fit_loss(truth: Truth, search: Search) -> tf.Tensor:
    """The error of the quad fit that starts from the true cell, capped at one fine cell."""
    coarse = truth.cells(search.stride, search.first)
    fine = truth.cells(search.stride // 2, search.fine_first)
    start = tf.cast(tf.round(coarse.flow), tf.int32)
    fit = ops.quad_fit(search.fine_first, search.fine_second, start, symmetric=True)
    return mean(tf.minimum(length(fit.flow - fine.flow), 1.0), fine.matchable)


def flow_loss(cells: Cells, prediction: Prediction) -> tf.Tensor:
    """The logarithm of a pair's mean error, so that slow and fast scenes count alike."""
    return _log_error(mean(length(prediction.flow - cells.flow), cells.known), prediction.stride)


def matches_loss(cells: Cells, prediction: Prediction) -> tf.Tensor:
    """The mean logarithm of the error, which asks for precision wherever it can be had.

    It is that of the matches if they are stated, since a solver may pass gradients to few of them.
    """
    matches = prediction.flow if prediction.matches is None else prediction.matches
    errors = _log_error(length(matches - cells.flow), prediction.stride)
    return mean(errors, cells.known * (0.2 + 0.8 * cells.visible))


def candidates_loss(cells: Cells, prediction: Prediction) -> tf.Tensor:
    """The truth's negative log-likelihood under a mixture with a heavy tail at each candidate.

    A good candidate with a tiny share still gets a gradient, which the flow's error would not give.
    """
    across, down = tf.split(prediction.candidates, 2, -1)
    squared = tf.square(across - cells.flow[..., :1]) + tf.square(down - cells.flow[..., 1:])
    densities = tf.exp(prediction.log_shares) / (1 + squared / _CANDIDATE_SPREAD**2)
    likelihood = tf.reduce_sum(densities, -1, keepdims=True)
    return mean(-tf.math.log(likelihood), cells.known * cells.emphasis)


def affine_fit_loss(cells: Cells, prediction: Prediction) -> tf.Tensor:
    """The fit matters most where there is nothing to match."""
    errors = _log_error(length(prediction.affine_fit - cells.flow), prediction.stride)
    return mean(errors, cells.known * (1.2 - cells.visible))


def uncertainty_loss(cells: Cells, prediction: Prediction) -> tf.Tensor:
    """The error's deviance under an exponential law. It is least at the expected error."""
    error = tf.stop_gradient(length(prediction.flow - cells.flow))
    excess = tf.math.log(error + _LEAST_ERROR) - prediction.log_error
    # Linear beyond the limit, so that one gross error cannot swamp a batch.
    ratio = tf.exp(tf.minimum(excess, _MOST_EXCESS)) * (1 + tf.nn.relu(excess - _MOST_EXCESS))
    return mean(ratio - excess - 1, cells.known)


def occlusion_loss(cells: Cells, prediction: Prediction) -> tf.Tensor:
    entropy = tf.nn.sigmoid_cross_entropy_with_logits(1 - cells.visible, prediction.occlusion)
    return mean(entropy, cells.labelled)


def confidence_loss(cells: Cells, prediction: Prediction) -> tf.Tensor:
    """Asks for a useful confidence where the match is right, and for none elsewhere."""
    error = tf.stop_gradient(length(prediction.matches - cells.flow))
    target = 0.15 * tf.exp(-tf.square(error / (0.35 * prediction.stride)))
    return mean(keras.ops.binary_crossentropy(target, prediction.confidence), cells.known)


def weights_loss(cells: Cells, prediction: Prediction) -> tf.Tensor:
    """Asks for low weights across motion boundaries, between cells that both have truth."""
    down, right = tf.image.image_gradients(tf.concat([cells.flow, tf.sign(cells.known)], -1))
    steps = tf.concat([length(right[..., :2]), length(down[..., :2])], -1)
    both_known = cells.known * (1 + tf.concat([right[..., 2:], down[..., 2:]], -1))
    target = tf.exp(-tf.square(steps / 0.5))
    return mean(keras.ops.binary_crossentropy(target, prediction.weights), both_known)


def _log_error(error: tf.Tensor, stride: int) -> tf.Tensor:
    """Errors below the floor, in cells, hardly count."""
    return tf.math.log1p(error / (0.05 * stride**0.5))
