import numpy as np
import pytest
import tensorflow as tf
from scipy.special import logsumexp

from flowinpaint_tf.models.contract import Prediction, Search
from flowinpaint_tf.training import objective
from flowinpaint_tf.training.truth import Truth


def constant_flow(dx, dy, size=(13, 16)):
    return np.full((1, *size, 2), (dx, dy), "f4")


def test_a_cell_holds_the_mean_of_its_known_flow_even_on_a_padded_grid():
    flow = np.full((1, 3, 4, 2), np.nan, "f4")
    flow[0, 0, 0], flow[0, 1, 1], flow[0, 2, 3] = (2, 0), (0, 1), (6, 0)
    cells = Truth(flow).cells(2, tf.zeros([1, 2, 3, 2]))
    np.testing.assert_allclose(cells.flow[0, ..., 0], [[0.5, 0, 0], [0, 3, 0]])
    np.testing.assert_allclose(cells.known[0, ..., 0], [[0.5, 0, 0], [0, 0.25, 0]])
    # The last known pixel leaves the frame.
    np.testing.assert_allclose(cells.matchable[0, ..., 0], [[0.5, 0, 0], [0, 0, 0]])
    assert not np.any(cells.labelled)


def test_occlusion_truth_counts_where_it_is_given():
    occlusion = np.float32([[1, 0, np.nan, np.nan], [0, 0, np.nan, 1]])[None, ..., None]
    cells = Truth(constant_flow(0, 0, (2, 4)), occlusion).cells(2, tf.zeros([1, 1, 2, 2]))
    np.testing.assert_allclose(np.ravel(cells.visible), [0.75, 0.75])
    np.testing.assert_allclose(np.ravel(cells.labelled), [1, 0.25])


@pytest.mark.parametrize("stride", [1, 2, 4, 16])
def test_a_prediction_is_scored_in_its_own_cells(stride):
    flow = constant_flow(8, -4)[:, ::stride, ::stride] / stride

    def loss(truth):
        return float(objective.supervised(Truth(truth), [], [Prediction(flow, stride)])["flow"][0])

    assert loss(constant_flow(8, -4)) == pytest.approx(0, abs=0.02)  # A length is at least 0.001.
    assert loss(constant_flow(11, 0)) == pytest.approx(np.log1p(100 / stride**1.5), abs=1e-3)


def test_the_search_loss_is_the_cross_entropy_of_the_true_cell():
    first, second = np.random.default_rng(0).normal(size=(2, 1, 3, 4, 5)).astype("f4") * 6
    scores = np.einsum("yxc,vuc->yxvu", first[0], second[0])
    # Every second cell is a query. Those of the last column leave the frame.
    expected = [logsumexp(scores[y, x]) - scores[y, x, y, x + 1] for y in (0, 2) for x in (0, 2)]
    truth = Truth(constant_flow(8, 0, (24, 32)))
    loss = objective.search_loss(truth, Search(tf.constant(first), tf.constant(second), 8))
    assert float(loss[0]) == pytest.approx(np.mean(expected), rel=1e-4)


def test_unknown_truth_passes_no_gradient():
    flow = np.concatenate([constant_flow(1, 0, (8, 8))] * 2)
    flow[0, :, 4:] = flow[1] = np.nan
    values = [tf.random.stateless_uniform([2, 4, 4, n], [n, 0], 0.1, 0.9) for n in (2, 2, 1, 2, 8)]
    with tf.GradientTape() as tape:
        tape.watch(values)
        terms = objective.supervised(
            Truth(flow),
            [Search(values[4], values[4] + 1, 2)],
            [Prediction(values[0], 2, *values[1:4])],
            auxiliary_weight=1.0,
        )
        total = tf.add_n(list(terms.values()))
    assert float(total[1]) == 0
    gradients = tape.gradient(total, values)
    assert all(np.isfinite(g).all() and np.any(g[0]) and not np.any(g[1]) for g in gradients)
    assert not any(np.any(gradient[0, :, 2:]) for gradient in gradients[:4])


def test_a_large_cell_on_a_boundary_takes_the_flow_of_its_centre():
    flow = constant_flow(8, 0, (8, 8))
    flow[:, :, :3] = -40
    np.testing.assert_allclose(np.ravel(Truth(flow).cells(8, tf.zeros([1, 1, 1, 2])).flow), [1, 0])


def test_the_uncertainty_loss_is_least_at_the_mean_error():
    flow = np.float32([[[[0.5, 0], [0, 1.5], [4, 0]]]])
    cells, errors = Truth(0 * flow).cells(1, flow), np.linspace(1, 3, 21)
    losses = [
        objective.uncertainty_loss(cells, Prediction(flow, 1, log_error=np.float32(np.log(error))))
        for error in errors
    ]
    assert errors[np.argmin(losses)] == pytest.approx(2)


def test_the_candidates_loss_raises_the_share_of_the_right_one_however_small():
    flow, logits = constant_flow(3, 0, (1, 1)), tf.constant([[[[0.0, -8.0]]]])
    with tf.GradientTape() as tape:
        tape.watch(logits)
        parts = {
            "candidates": tf.constant([[[[40.0, 3, 0, 0]]]]),
            "log_shares": tf.nn.log_softmax(logits),
        }
        loss = objective.candidates_loss(Truth(flow).cells(1, flow), Prediction(flow, 1, **parts))
    assert tape.gradient(loss, logits)[0, 0, 0, 1] < -0.9
