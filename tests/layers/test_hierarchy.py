import numpy as np
import pytest
import tensorflow as tf

import flowinpaint_tf as fi
from flowinpaint_tf.layers.hierarchy import Problem, upsample_slopes


def image(rows):
    return tf.constant(rows, tf.float32)[None, ..., None]


def sparse_plane(height, width, share):
    y, x = np.mgrid[:height, :width].astype(np.float32)
    plane = (150 + 0.3 * x - 0.2 * y)[None, ..., None]
    known = np.random.default_rng(0).random(plane.shape) < share
    weights = np.ones((1, height, width, 2), np.float32)
    return plane, [np.where(known, plane, np.nan), known.astype(np.float32), weights]


def test_halving_weighs_data_by_confidence_and_rounds_sizes_up():
    data = image([[1, 5, 7], [np.nan, 900, 9], [4, 4, np.nan]])
    confidence = image([[3, 1, 1], [0, 0, 1], [2, 2, 0]])
    coarse = Problem(data, confidence, tf.ones([1, 3, 3, 2])).halved()
    np.testing.assert_allclose(coarse.data, image([[2, 8], [4, 0]]))
    np.testing.assert_allclose(coarse.confidence, image([[2, 1], [2, 0]]))


@pytest.mark.parametrize("column", [2, 3])
def test_an_edge_one_pixel_wide_survives_halving(column):
    weights = np.ones((1, 4, 6, 2), np.float32)
    weights[:, :, column, 0] = 0
    coarse = Problem(tf.zeros([1, 4, 6, 1]), tf.ones([1, 4, 6, 1]), tf.constant(weights)).halved()
    np.testing.assert_array_equal(coarse.weights[0, ..., 0], [[1, 0, 1]] * 2)
    np.testing.assert_array_equal(coarse.weights[0, ..., 1], np.ones((2, 3)))


def test_slopes_halve_on_enlarging():
    slopes = tf.broadcast_to([2.0, -6.0], [1, 2, 2, 1, 2])
    upsampled = upsample_slopes(slopes, tf.zeros([1, 3, 4, 1]))
    np.testing.assert_allclose(upsampled, np.broadcast_to([1, -3], [1, 3, 4, 1, 2]))


def test_one_level_is_the_op():
    _, inputs = sparse_plane(9, 11, 0.3)
    expected = fi.ops.tv_inpaint(*inputs, iterations=7)
    np.testing.assert_array_equal(fi.layers.TVInpainting(7)(inputs), expected)


def test_levels_reach_a_plane_that_one_level_misses_with_the_same_iterations():
    plane, inputs = sparse_plane(61, 83, 0.02)
    errors = [
        np.abs(fi.layers.TGVInpainting(iterations)(inputs) - plane).mean()
        for iterations in (1500, (500, 500, 500))
    ]
    assert errors[1] < 0.2 < 5 < errors[0]


def test_starting_levels_repeat_the_first_level():
    _, inputs = sparse_plane(20, 27, 0.1)
    started = fi.layers.TVInpainting((6, 2), starting_levels=2)(inputs)
    np.testing.assert_array_equal(started, fi.layers.TVInpainting((6, 6, 6, 2))(inputs))


def test_a_large_hole_takes_the_value_of_what_is_trusted():
    confidence = np.zeros((1, 64, 256, 1), np.float32)
    confidence[:, :, :32] = 0.1
    data = np.where(confidence > 0, 200.0, -900.0).astype(np.float32)
    filled = fi.layers.TVInpainting((20, 20))([data, confidence, np.ones((1, 64, 256, 2))])
    np.testing.assert_allclose(filled, 200, atol=0.01)


def test_nothing_trusted_gives_zero_and_finite_gradients():
    inputs = [tf.fill([1, 5, 6, 2], np.nan), tf.zeros([1, 5, 6, 1]), tf.ones([1, 5, 6, 2])]
    with tf.GradientTape() as tape:
        tape.watch(inputs)
        solution = fi.layers.TGVInpainting((3, 3, 3))(inputs)
    np.testing.assert_array_equal(solution, np.zeros((1, 5, 6, 2)))
    assert all(np.isfinite(gradient).all() for gradient in tape.gradient(solution, inputs))


def test_tgv_owns_beta_unless_it_gets_a_map():
    _, inputs = sparse_plane(8, 8, 0.5)
    owner, borrower = (
        fi.layers.TGVInpainting((5, 5), initial_beta=3),
        fi.layers.TGVInpainting((5, 5)),
    )
    expected = borrower([*inputs, np.full((1, 8, 8, 1), 3, np.float32)])
    np.testing.assert_allclose(owner(inputs), expected, rtol=1e-5)
    assert (len(owner.trainable_weights), len(borrower.weights)) == (1, 0)
