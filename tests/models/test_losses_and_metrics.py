import keras
import numpy as np
import pytest
import tensorflow as tf

import flowinpaint_tf as fi
from flowinpaint_tf.layers.taps import MatchingOutput

NAN = np.nan


def row(*vectors):
    return np.array([[vectors]], np.float32)


def test_huber_is_a_mean_over_known_pixels_with_slope_one():
    truth = row([3, 4], [0.06, 0], [NAN, NAN], [1, NAN])
    flow = tf.Variable(np.zeros_like(truth))
    with tf.GradientTape() as tape:
        loss = fi.losses.FlowHuber(knee=0.1)(truth, flow)
    assert float(loss) == pytest.approx((4.95 + 0.018) / 2)
    expected = row([-0.3, -0.4], [-0.3, 0], [0, 0], [0, 0])
    np.testing.assert_allclose(tape.gradient(loss, flow), expected, atol=1e-6)


@pytest.mark.parametrize("stride", [2, 4])
def test_matching_adds_the_surprise_in_range_and_the_capped_error(stride):
    cost_x = -np.log(row([0.1, 0.2, 0.3, 0.4], [0.25] * 4, [0.25] * 4))
    cost_y = -np.log(row([0.5, 0.25, 0.125, 0.125], [0.25] * 4, [0.25] * 4))
    # The cells: displacement (1, -2); one past the range; unknown, and one pixel wide.
    truth = row(*[[1.2 * stride, -2 * stride]] * stride, *[[2 * stride, 0]] * stride, [NAN, NAN])
    matches = np.nan_to_num(truth) + row(*[[0.5, 0]] * stride, *[[0, 30]] * (stride + 1))
    loss = fi.losses.Matching()(truth, MatchingOutput(stride)([cost_x, cost_y, matches]))
    assert float(loss) == pytest.approx(-np.log(0.4 * 0.5) + 0.1 * (0.495 + 1) / 2, rel=1e-5)


@pytest.mark.parametrize("stage", ["matching", "inpainting"])
def test_a_batch_without_truth_changes_nothing(stage):
    model = fi.build_model(features=None, max_displacement=4, iterations=(2, 2))
    loss = fi.losses.FlowHuber()
    if stage == "matching":
        model, loss = fi.matching_model(model), fi.losses.Matching()
    frames = list(tf.random.stateless_uniform([2, 1, 9, 10, 3], [0, 0], 0, 255))
    with tf.GradientTape() as tape:
        value = loss(np.full((1, 9, 10, 2), NAN, np.float32), model(frames))
    gradients = [g for g in tape.gradient(value, model.trainable_weights) if g is not None]
    assert float(value) == 0
    assert gradients
    assert not any(np.any(gradient) for gradient in gradients)


def test_metrics_count_pixels_and_not_batches():
    error, outliers = fi.metrics.EndPointError(), fi.metrics.OutlierRate(threshold=3)
    for truth in (row([6, 8], [NAN, NAN]), row([NAN, NAN]), row([0, 1], [0, 3], [2, 0])):
        for metric in (error, outliers):
            metric.update_state(truth, np.zeros_like(truth))
    assert float(error.result()) == pytest.approx(4)
    assert float(outliers.result()) == pytest.approx(0.25)


@pytest.mark.parametrize(
    "make",
    [
        lambda: fi.losses.FlowHuber(knee=2),
        fi.losses.Matching,
        fi.metrics.EndPointError,
        lambda: fi.metrics.OutlierRate(threshold=5),
    ],
)
def test_keras_restores_them_by_name(make):
    original = make()
    restored = keras.saving.deserialize_keras_object(keras.saving.serialize_keras_object(original))
    assert type(restored) is type(original)
    assert restored.get_config() == original.get_config()
