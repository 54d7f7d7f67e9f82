from functools import cache, partial

import numpy as np
import pytest
import tensorflow as tf

import flowinpaint_tf.ops as native
from tests.ops import brute_force, differentiable, inputs

SIZES = [
    ((1, 1, 1, 1), 1),
    ((2, 5, 7, 3), 2),
    ((1, 4, 19, 17), 1),
    ((1, 9, 2, 64), 4),
    ((2, 6, 5, 32), 0),
    # Rows of whole vectors, longer than a chunk, whose windows cross every border.
    ((1, 3, 19, 16), 1),
    ((1, 5, 18, 32), 2),
    ((1, 4, 9, 64), 3),
    ((1, 2, 11, 16), 4),
    ((1, 2, 13, 16), 5),
]


def tensors(shape, dtype=np.float32):
    return inputs.features(shape, dtype) | {"flow": inputs.flow(shape, dtype)}


@cache
def expected_scores(shape, radius):
    return brute_force.local_correlation(**tensors(shape), radius=radius)


@pytest.mark.parametrize(("shape", "radius"), SIZES)
def test_equals_brute_force_bilinear_sampling(ops, shape, radius):
    scores = ops.local_correlation(**tensors(shape), radius=radius)
    np.testing.assert_allclose(scores, expected_scores(shape, radius), atol=3e-5)


def test_whole_flow_gives_plain_dot_products_with_x_running_fastest(ops):
    first, second = inputs.tied_features((1, 7, 8, 5)).values()
    scores = ops.local_correlation(first, second, np.tile(np.float32([2, -1]), (1, 7, 8, 1)), 1)
    np.testing.assert_array_equal(scores[0, 4, 3], (second[0, 2:5, 4:7] @ first[0, 4, 3]).ravel())


@pytest.mark.parametrize("far", [50.5, -3e9, 1e19, -3e38])
def test_flow_far_outside_scores_zero_and_has_no_gradient(ops, far):
    given = inputs.features((1, 1, 2, 4)) | {"flow": np.float32([[[(far, 0), (0, far)]]])}
    op = partial(ops.local_correlation, radius=2)
    assert not op(**given).numpy().any()
    assert not any(gradient.any() for gradient in differentiable.gradients(op, given).values())


@pytest.mark.parametrize(
    ("shape", "radius"),
    [((2, 5, 7, 19), 2), ((1, 6, 7, 32), 1), ((1, 4, 3, 16), 0), ((1, 9, 18, 56), 3)],
)
def test_gradients_equal_automatic_ones(ops, shape, radius):
    reference = partial(differentiable.local_correlation, radius=radius)
    expected = differentiable.gradients(reference, tensors(shape, np.float64))
    for dtype, tolerance in (np.float64, 1e-12), (np.float32, 1e-5):
        op = partial(ops.local_correlation, radius=radius)
        actual = differentiable.gradients(op, tensors(shape, dtype))
        differentiable.assert_same_gradients(actual, expected, tolerance)


def test_a_graph_that_needs_no_gradient_of_the_flow_gets_the_same_for_the_features(device):
    given = tensors((2, 5, 9, 32))
    flow = given.pop("flow")

    def gradients(features):
        with tf.GradientTape() as tape:
            tape.watch(features)
            scores = native.local_correlation(**features, flow=flow, radius=2)
        return tape.gradient(scores, features, scores)

    given = tf.nest.map_structure(tf.constant, given)
    differentiable.assert_same_gradients(tf.function(gradients)(given), gradients(given), 1e-5)


def test_gradients_match_finite_differences(ops):
    differentiable.assert_matches_finite_differences(
        partial(ops.local_correlation, radius=1), tensors((1, 4, 5, 3), np.float64)
    )
