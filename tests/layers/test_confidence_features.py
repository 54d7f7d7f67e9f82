import numpy as np
import pytest
import tensorflow as tf
from scipy.special import softmax

from flowinpaint_tf.layers.confidence_features import (
    CellSuppression,
    border_feature,
    correlation_features,
)
from flowinpaint_tf.layers.frames import FrameNormalization
from flowinpaint_tf.layers.update_block import Proposal


def test_only_the_largest_of_each_cell_survives():
    confidence = np.array([[1, 2, 5], [4, 3, 5], [7, 7, 0]], np.float32)[None, ..., None]
    kept = CellSuppression()(confidence)[0, ..., 0]
    np.testing.assert_array_equal(kept, [[0, 0, 5], [4, 0, 0], [7, 0, 0]])


def test_the_features_hold_the_likelihoods_and_the_forward_backward_error():
    costs = np.random.default_rng(0).normal(size=(2, 1, 1, 4, 6)).astype(np.float32)
    forward = np.array([[[[2, 0], [2, 0], [-2, 0], [2, 0]]]], np.int32)
    backward = np.array([[[[-2, 0], [0, 0], [-2, 0], [0, 0]]]], np.int32)
    features = correlation_features(
        {"cost_x": costs[0], "cost_y": costs[1], "best": forward, "backward_best": backward}
    ).numpy()
    for axis in (0, 1):
        likelihood = softmax(-costs[axis], -1).max(-1)
        np.testing.assert_allclose(((features[..., axis] + 1) / 2) ** 2, likelihood, rtol=1e-5)
    # Returns exactly; is off by 2; is off by 4, since the vectors add; leaves the frame.
    np.testing.assert_allclose(features[0, 0, :, 2], [1, 0, -1 / 3, -1], atol=1e-6)


def test_border_feature_is_zero_outside_and_grows_inward():
    flow = np.zeros((1, 41, 41, 2), np.float32)
    flow[0, 20, 20] = 30, 0
    features = border_feature(tf.constant(flow))[0, 20, :, 0].numpy()
    assert features[20] == 0
    assert 0 < features[0] < features[5] < features[19] < 1
    np.testing.assert_allclose(features, features[::-1])


def test_detail_ignores_brightness_and_most_of_contrast():
    frame = np.random.default_rng(0).uniform(0, 255, (1, 20, 20, 3)).astype(np.float32)
    detail, hazy = (FrameNormalization()(x)[..., 3:] for x in (frame, 100 + frame / 2))
    np.testing.assert_allclose(hazy, detail, atol=0.02)


@pytest.mark.parametrize(("centre", "expected"), [(0.0, [11, 19]), (1.0, [10, 20])])
def test_a_proposal_moves_to_the_peak_unless_the_features_already_agree(centre, expected):
    cosines = np.zeros((1, 1, 1, 9), np.float32)
    cosines[..., 2], cosines[..., 4] = 1, centre
    flow = np.array([[[[10, 20]]]], np.float32)
    matches = Proposal()([flow, cosines, 0 * flow, 0 * cosines])
    np.testing.assert_allclose(matches[0, 0, 0], expected, atol=1e-4)
