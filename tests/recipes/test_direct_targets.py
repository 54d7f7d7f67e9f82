import numpy as np
import pytest
import tensorflow as tf

from flowinpaint_tf.models.contract import Prediction
from flowinpaint_tf.training.truth import Truth
from training.direct_targets import guided

# The motion breaks between the second and the third column.
TRUTH = np.float32(np.broadcast_to(np.array([0, 0, 9, 9])[:, None], (1, 2, 4, 2)))
MATCH_ERRORS = np.float32([0, 4, 0, 100])[:, None] * np.float32([1, 0])


def terms(confidence, weights, auxiliary_weight=1.0):
    prediction = Prediction(tf.constant(TRUTH), 1, TRUTH + MATCH_ERRORS, confidence, weights)
    return guided(Truth(TRUTH), [], [prediction], auxiliary_weight=auxiliary_weight)


def test_the_best_outputs_are_in_the_solver_s_range():
    logits = [tf.Variable(tf.zeros([1, 2, 4, channels])) for channels in (1, 2)]

    @tf.function
    def step():
        with tf.GradientTape() as tape:
            loss = sum(terms(*map(tf.sigmoid, logits)).values())
        for logit, gradient in zip(logits, tape.gradient(loss, logits), strict=True):
            logit.assign_sub(40 * gradient)

    for _ in range(2000):
        step()
    confidence, weights = (tf.sigmoid(logit).numpy()[0, 0] for logit in logits)
    sure, rough, _, false = confidence[:, 0]
    assert 0.05 < sure < 0.15 and 0.001 < rough < 0.002 and false < 1e-5
    assert weights[1, 0] < 1e-4 and np.delete(weights.ravel(), 2).min() > 0.9


@pytest.mark.parametrize("output", [0.0, 1.0])
def test_saturated_outputs_cost_a_finite_amount_that_the_weight_scales(output):
    outputs = [tf.fill([1, 2, 4, channels], output) for channels in (1, 2)]
    full, none = terms(*outputs), terms(*outputs, auxiliary_weight=0.0)
    for name in ("confidence", "weights"):
        assert 0 < full[name] < np.inf and none[name] == 0
