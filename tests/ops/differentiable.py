"""The ops in forms that TensorFlow differentiates by itself, and the means to compare gradients.

Nothing here has a hand-written derivative: even the solvers' descent direction is the automatic
gradient of the stated energy.
"""

import math

import numpy as np
import tensorflow as tf

from tests.ops import brute_force


def sampled_scores(first, second, displacements):
    """<first(p), second(p + d)> for each d in [B, H, W, K, 2], by tent weights over all pixels."""
    rows, columns = (np.arange(size, dtype=np.float64) for size in first.shape[1:3])
    x = columns[:, None] + displacements[..., 0]
    y = rows[:, None, None] + displacements[..., 1]
    tent_x = tf.nn.relu(1 - tf.abs(x[..., None] - columns))
    tent_y = tf.nn.relu(1 - tf.abs(y[..., None] - rows))
    every_pair = tf.einsum("bhwc,byxc->bhwyx", first, second)
    return tf.reduce_sum((tent_y @ every_pair) * tent_x, axis=-1)


def correlation(first, second, radius, search=brute_force.correlation):
    chosen = search(first.numpy(), second.numpy(), radius)[3:]
    return [-sampled_scores(first, second, displacements) for displacements in chosen]


def quad_fit(first, second, coarse_flow, symmetric):
    whole, fitted = brute_force.quad_fit(first.numpy(), second.numpy(), coarse_flow, symmetric)[2:]
    stencil = np.array([(0, 0), (1, 0), (0, 1), (-1, 0), (0, -1)])
    q = -sampled_scores(first, second, whole[..., None, :] + stencil)
    a = tf.where(fitted, (q[..., 1:3] + q[..., 3:] - 2 * q[..., :1]) / 2, 1)
    b = tf.where(fitted, (q[..., 1:3] - q[..., 3:]) / 2, 0)
    return whole - b / (2 * a), q[..., :1] - tf.reduce_sum(b**2 / (4 * a), -1, keepdims=True)


def local_correlation(first, second, flow, radius):
    span = range(-radius, radius + 1)
    return sampled_scores(first, second, flow[..., None, :] + [(i, j) for j in span for i in span])


def huber_of_differences(u, delta, weights=None, slopes=None):
    """H(√W (Du − w)) at each pixel, leaving out the differences that would cross the border."""
    dx, dy = u[:, :, 1:] - u[:, :, :-1], u[:, 1:] - u[:, :-1]
    if slopes is not None:
        dx, dy = dx - slopes[:, :, :-1, :, 0], dy - slopes[:, :-1, :, :, 1]
    dx = tf.pad(dx * dx, [[0, 0], [0, 0], [0, 1], [0, 0]])
    dy = tf.pad(dy * dy, [[0, 0], [0, 1], [0, 0], [0, 0]])
    squared = dx + dy if weights is None else weights[..., :1] * dx + weights[..., 1:] * dy
    small = squared <= delta**2
    return tf.where(small, (squared + delta**2) / 2, delta * tf.sqrt(tf.where(small, 1, squared)))


def unrolled_fista(smooth_energy, unknowns, steps, data, confidence, iterations):
    extrapolated, t = unknowns, 1.0
    for _ in range(iterations):
        with tf.GradientTape() as tape:
            tape.watch(extrapolated)
            energy = tf.reduce_sum(smooth_energy(*extrapolated))
        slopes = tape.gradient(energy, extrapolated)
        z, *rest = (v - step * g for v, step, g in zip(extrapolated, steps, slopes, strict=True))
        threshold = steps[0] * confidence
        shrunk = tf.where(tf.abs(z - data) < threshold, data, z - threshold * tf.sign(z - data))
        updated, next_t = [shrunk, *rest], (1 + math.sqrt(1 + 4 * t * t)) / 2
        moves = zip(updated, unknowns, strict=True)
        extrapolated = [new + (t - 1) / next_t * (new - old) for new, old in moves]
        unknowns, t = updated, next_t
    return unknowns


def tv_inpaint(data, confidence, weights, *, iterations, initial=None, delta=0.1):
    data = tf.where(confidence > 0, data, 0)
    start = [tf.identity(data if initial is None else initial)]
    return unrolled_fista(
        lambda u: huber_of_differences(u, delta, weights),
        *(start, [1 / 8], data, confidence, iterations),
    )[0]


def tgv_inpaint(
    data,
    confidence,
    weights,
    beta,
    *,
    iterations,
    initial=None,
    initial_slopes=None,
    gate=1.0,
    delta=0.1,
):
    data = tf.where(confidence > 0, data, 0)
    beta = beta * tf.ones_like(confidence)
    left = tf.gather(beta, np.maximum(np.arange(data.shape[2]) - 1, 0), axis=2)
    up = tf.gather(beta, np.maximum(np.arange(data.shape[1]) - 1, 0), axis=1)
    gate = (gate * tf.ones_like(confidence))[..., None]
    slope_step = 1 / (3 + 4 * beta + 2 * left + 2 * up)

    def energy(u, w):
        bending = huber_of_differences(w[..., 0], delta) + huber_of_differences(w[..., 1], delta)
        return huber_of_differences(u, delta, weights, gate * w) + beta * bending

    start = [
        tf.identity(data if initial is None else initial),
        tf.zeros((*data.shape, 2), data.dtype) if initial_slopes is None else initial_slopes,
    ]
    steps = [1 / 12, slope_step[..., None]]
    return unrolled_fista(energy, start, steps, data, confidence, iterations)


def probe(function, inputs):
    """A fixed random projection of the float results, so that every element gets a gradient."""
    results = [r for r in tf.nest.flatten(function(**inputs)) if r.dtype.is_floating]
    random = np.random.default_rng(0)
    return sum(tf.reduce_sum(result * random.normal(size=result.shape)) for result in results)


def gradients(function, inputs):
    """The gradient of `probe` for each of the named inputs."""
    tensors = {name: tf.constant(value) for name, value in inputs.items()}
    with tf.GradientTape() as tape:
        tape.watch(tensors)
        value = probe(function, tensors)
    found = tape.gradient(value, tensors, unconnected_gradients="zero")
    return {name: tf.convert_to_tensor(gradient).numpy() for name, gradient in found.items()}


def assert_same_gradients(actual, expected, tolerance=1e-9):
    assert actual.keys() == expected.keys()
    for name, gradient in expected.items():
        atol = tolerance * max(1, np.abs(gradient).max(initial=0))
        np.testing.assert_allclose(actual[name], gradient, 0, atol, equal_nan=False, err_msg=name)


def assert_matches_finite_differences(function, inputs, bounded=()):
    """Steps along a random direction per input. Those in `bounded` may only rise, from 0 on."""
    random, step = np.random.default_rng(1), 1e-7
    for name, gradient in gradients(function, inputs).items():
        direction = random.uniform(0 if name in bounded else -1, 1, np.shape(inputs[name]))
        at = [
            float(probe(function, {**inputs, name: inputs[name] + k * step * direction}))
            for k in range(3)
        ]
        # One-sided and of second order.
        slope = (4 * at[1] - 3 * at[0] - at[2]) / (2 * step)
        np.testing.assert_allclose(np.sum(gradient * direction), slope, 1e-4, 1e-6, err_msg=name)
