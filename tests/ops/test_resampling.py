import itertools

import numpy as np
import pytest
import tensorflow as tf
from scipy import ndimage, special

import flowinpaint_tf.ops as native
from flowinpaint_tf.ops import stock
from tests.ops import differentiable, inputs

SHAPES = [(1, 1, 1, 1), (2, 5, 19, 2), (1, 4, 7, 3), (1, 3, 2, 9)]
each_op = pytest.mark.parametrize("name", ["warp", "convex_upsample"])


@pytest.mark.parametrize("shape", SHAPES)
def test_the_warp_equals_scipys_bilinear_sampling(ops, shape):
    values, flow = inputs.resampling("warp", shape).values()
    places = np.indices(shape, np.float64)
    places[1:3] += np.moveaxis(flow[..., ::-1], -1, 0)[..., None]
    expected = ndimage.map_coordinates(values, places, order=1, mode="nearest")
    np.testing.assert_allclose(ops.warp(values, flow), expected, atol=2e-6)


@pytest.mark.parametrize("far", [50.5, 3e9, 3e38])
def test_a_flow_far_outside_reads_the_nearest_corner(ops, far):
    values = inputs.features((1, 2, 3, 2))["first"]
    warped = ops.warp(values, np.tile(np.float32([-far, far]), (1, 2, 3, 1)))
    np.testing.assert_array_equal(warped, np.broadcast_to(values[0, -1, 0], values.shape))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("sharpness", [1, 40])
def test_upsampling_equals_a_loop_over_the_neighbours(ops, shape, sharpness):
    values, logits = inputs.resampling("convex_upsample", shape).values()
    logits *= sharpness
    batch, height, width, channels = shape
    shares = special.softmax(logits.reshape(*shape[:3], 2, 2, 3, 3).astype(np.float64), (5, 6))
    padded = np.pad(values, [(0, 0), (1, 1), (1, 1), (0, 0)], "edge")
    expected = np.zeros((batch, 2 * height, 2 * width, channels))
    for a, b, j, i in itertools.product(range(2), range(2), range(3), range(3)):
        neighbours = padded[:, j : j + height, i : i + width]
        expected[:, a::2, b::2] += shares[..., a, b, j, i, None] * neighbours
    np.testing.assert_allclose(ops.convex_upsample(values, logits), expected, atol=3e-6)


@each_op
def test_a_constant_map_stays_exactly_constant(ops, name):
    tensors = inputs.resampling(name, (1, 4, 5, 2))
    tensors["values"][:] = 200.4
    assert (getattr(ops, name)(**tensors).numpy() == np.float32(200.4)).all()


@each_op
@pytest.mark.parametrize("shape", SHAPES)
def test_gradients_equal_those_of_stock_ops(device, name, shape):
    tensors = inputs.resampling(name, shape, np.float64)
    expected = differentiable.gradients(getattr(stock, name), tensors)
    for dtype, tolerance in (np.float64, 1e-12), (np.float32, 1e-5):
        actual = differentiable.gradients(
            getattr(native, name), inputs.resampling(name, shape, dtype)
        )
        differentiable.assert_same_gradients(actual, expected, tolerance)


@each_op
def test_gradients_match_finite_differences(ops, name):
    tensors = inputs.resampling(name, (1, 3, 4, 2), np.float64)
    differentiable.assert_matches_finite_differences(getattr(ops, name), tensors)


@each_op
def test_a_graph_that_needs_no_gradient_of_the_values_gets_the_same_for_the_rest(device, name):
    values, guide = inputs.resampling(name, (2, 3, 4, 2)).values()

    def gradient(guide):
        with tf.GradientTape() as tape:
            tape.watch(guide)
            result = getattr(native, name)(values, guide)
        return tape.gradient(result, guide, result)

    guide = tf.constant(guide)
    np.testing.assert_allclose(tf.function(gradient)(guide), gradient(guide), atol=1e-6)
