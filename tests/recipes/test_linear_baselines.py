import numpy as np
import pytest
import tensorflow as tf

from flowinpaint_tf.ops.stock.fista import momenta
from training.comparisons import linear


def problem(shape=(2, 6, 7)):
    rng = np.random.default_rng(0)
    return [tf.constant(rng.uniform(0, 1, (*shape, size)), tf.float32) for size in (2, 1, 2, 2)]


def smoothness(u, weights, laplacian):
    down, across = tf.image.image_gradients(u)
    if not laplacian:
        return tf.reduce_sum(weights[..., :1] * across**2 + weights[..., 1:] * down**2) / 2
    second = across - tf.roll(across, 1, 2) + down - tf.roll(down, 1, 1)
    return tf.reduce_sum(tf.reduce_mean(weights, -1, keepdims=True) * second**2)


def unrolled(data, confidence, weights, initial, iterations, laplacian):
    step, u, v = 1 / 128 if laplacian else 1 / 8, initial, initial
    for momentum in momenta(iterations):
        with tf.GradientTape() as tape:
            tape.watch(v)
            energy = smoothness(v, weights, laplacian)
        z = v - step * tape.gradient(energy, v)
        updated = (z + 2 * step * confidence * data) / (1 + 2 * step * confidence)
        u, v = updated, updated + momentum * (updated - u)
    return u


@pytest.mark.parametrize("laplacian", [False, True])
@pytest.mark.parametrize("iterations", [8, 11])
def test_the_result_and_its_gradients_are_those_of_the_unrolled_energy(laplacian, iterations):
    def results(solve):
        inputs = problem()
        with tf.GradientTape() as tape:
            tape.watch(inputs)
            solution = solve(*inputs, iterations, laplacian)
        return [solution, *tape.gradient(solution, inputs, inputs[0])]

    for ours, expected in zip(results(linear.quadratic_inpaint), results(unrolled), strict=True):
        np.testing.assert_allclose(ours, expected, atol=1e-5)


@pytest.mark.parametrize("layer", [linear.SquaredRegularizer, linear.SquaredEverything])
def test_a_squared_gradient_fills_a_gap_with_a_ramp(layer):
    data, confidence = np.zeros((2, 1, 2, 9, 1), "f4")
    data[:, :, -1], confidence[:, :, [0, -1]] = 80, 1e4
    filled = layer((100, 600))([data, confidence, np.ones((1, 2, 9, 2), "f4")])
    np.testing.assert_allclose(filled[0, 0, :, 0], np.arange(9) * 10, atol=0.1)
