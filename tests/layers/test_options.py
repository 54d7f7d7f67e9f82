"""The optional parts of the default model."""

import keras
import numpy as np
import pytest

from flowinpaint_tf import layers
from flowinpaint_tf.layers.propagation import CandidateBlend, PropagationCandidates
from tests.ops import inputs

SHAPE = (1, 9, 12, 2)


def problem():
    return list(inputs.inpainting(SHAPE).values())


def per_pixel(value):
    return np.full((*SHAPE[:3], 1), value, np.float32)


def test_a_closed_gate_is_tv_and_an_open_one_is_tgv():
    def gated(gate):
        return layers.TGVInpainting(3000)([*problem(), per_pixel(0.5), per_pixel(gate)])

    tv = layers.TVInpainting(3000)(problem())
    tgv = layers.TGVInpainting(3000)([*problem(), per_pixel(0.5)])
    np.testing.assert_allclose(gated(0), tv, atol=2e-4)
    np.testing.assert_array_equal(gated(1), tgv)
    assert np.abs(tv - tgv).max() > 0.01


def test_untrained_steps_are_those_of_fista():
    learned, plain = layers.LearnedStepTVInpainting(7), layers.TVInpainting(7)
    np.testing.assert_allclose(learned(problem()), plain(problem()), atol=1e-5)


def test_trained_steps_come_nearer_to_the_optimum_than_fista():
    optimum = layers.TVInpainting(2000)(problem())
    sources = [keras.Input(part.shape[1:]) for part in problem()]
    model = keras.Model(sources, layers.LearnedStepTVInpainting(3)(sources))
    model.compile(keras.optimizers.Adam(0.03), "mse")
    first, *_, last = (model.train_on_batch(problem(), optimum) for _ in range(30))
    assert last < 0.9 * first


def test_a_pixel_can_take_the_flow_of_the_neighbour_whose_match_is_better():
    first = np.eye(8, dtype=np.float32)[None, None]
    second = np.roll(first, 2, axis=2)
    flow = np.tile(np.float32([2, 0]), (1, 1, 8, 1))
    flow[0, 0, 3:] = 0
    offsets, features = PropagationCandidates([1])([first, second, flow])
    # The candidates are above, below, left and right.
    np.testing.assert_array_equal(offsets[0, 0, 3], [0, 0, 2, 0, 0, 0, 0, 0])
    np.testing.assert_array_equal(features[0, 0, 3, :4], [0, 0, 4, 0])

    start, matches = CandidateBlend()([flow, flow + 0.25, offsets, features[..., :4]])
    assert start[0, 0, 3].numpy() == pytest.approx([2, 0], abs=1e-4)
    assert matches[0, 0, 3].numpy() == pytest.approx([2, 0], abs=1e-4)
    assert matches[0, 0, 6].numpy() == pytest.approx([0.25, 0.25], abs=0.01)
