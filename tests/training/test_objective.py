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

    assert loss(constant_flow(8, -4)) == pytest.approx(0, abs=0.011)
    assert loss(constant_flow(11, 0)) == pytest.approx(np.log1p(50 / stride**1.5), abs=1e-3)


def test_the_search_loss_is_the_cross_entropy_of_the_true_cell():
    first, second = np.random.default_rng(0).normal(size=(2, 1, 3, 4, 5)).astype("f4") * 6
    scores = np.einsum("yxc,vuc->yxvu", first[0], second[0])
    expected = [
        logsumexp(scores[y, x]) - scores[y, x, y, x + 1] for y in range(3) for x in range(3)
    ]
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
