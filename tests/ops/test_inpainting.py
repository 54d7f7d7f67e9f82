from functools import cache, partial

import cvxpy as cp
import numpy as np
import pytest
import tensorflow as tf

from tests.ops import differentiable, inputs

SOLVERS = ["tv_inpaint", "tgv_inpaint"]


def solve(ops, name, tensors, **settings):
    """As a graph, which spares the stock ops a Python loop. Returns the flat results."""
    call = tf.function(partial(getattr(ops, name), **settings), autograph=False)
    return [result.numpy() for result in tf.nest.flatten(call(**tensors))]


def huber(dx, dy, delta):
    """H(|(dx, dy)|) per pixel, given the differences that stay inside the frame."""
    dx = cp.hstack([dx, np.zeros((dx.shape[0], 1))])
    dy = cp.vstack([dy, np.zeros((1, dy.shape[1]))])
    length = cp.norm(cp.vstack([cp.vec(dx, order="C"), cp.vec(dy, order="C")]), axis=0)
    return (cp.huber(length, delta) + delta**2) / 2


@cache
def convex_problem(name, beta_map, delta):
    """The tensors, the stated energy over cvxpy's variables, and the optimum that cvxpy finds."""
    shape = (1, 7, 9, 1)
    tensors = inputs.solver(name, shape, np.float64, beta_map=beta_map, initial=False)
    tensors["data"] *= 5
    u, slope_x, slope_y = (cp.Variable(shape[1:3]) for _ in range(3))
    dx, dy = cp.diff(u, axis=1), cp.diff(u, axis=0)
    data, confidence = tensors["data"][0, ..., 0], tensors["confidence"][0, ..., 0]
    energy = cp.sum(cp.multiply(confidence, cp.abs(u - data)))
    if name == "tgv_inpaint":
        dx, dy = dx - slope_x[:, :-1], dy - slope_y[:-1]
        beta = np.broadcast_to(tensors["beta"], shape).ravel()
        for slope in slope_x, slope_y:
            energy += beta @ huber(cp.diff(slope, axis=1), cp.diff(slope, axis=0), delta)
    root = np.sqrt(tensors["weights"][0])
    dx, dy = cp.multiply(root[:, :-1, 0], dx), cp.multiply(root[:-1, :, 1], dy)
    energy += cp.sum(huber(dx, dy, delta))
    return tensors, energy, (u, slope_x, slope_y), cp.Problem(cp.Minimize(energy)).solve("CLARABEL")


@pytest.mark.parametrize(
    ("name", "beta_map", "delta", "dtype"),
    [
        ("tv_inpaint", False, 0.1, np.float32),
        ("tv_inpaint", False, 0.4, np.float64),
        ("tgv_inpaint", False, 0.1, np.float32),
        ("tgv_inpaint", True, 0.05, np.float64),
    ],
)
def test_reaches_the_optimum_that_cvxpy_finds(ops, name, beta_map, delta, dtype):
    tensors, energy, (u, *slopes), optimum = convex_problem(name, beta_map, delta)
    tensors = {key: value.astype(dtype) for key, value in tensors.items()}
    solution, *rest = solve(ops, name, tensors, iterations=1500, delta=delta)
    u.value = solution[0, ..., 0]
    for axis, slope in enumerate(slopes if rest else []):
        slope.value = rest[0][0, :, :, 0, axis]
    assert energy.value == pytest.approx(optimum, rel=1e-4)


def test_tgv_recovers_a_plane_from_four_samples(ops):
    y, x = np.mgrid[:11, :15]
    plane = np.float32(0.3 * x - 0.2 * y + 1)[None, ..., None]
    confidence = np.zeros_like(plane)
    confidence[0, [2, 3, 8, 9], [3, 11, 2, 10]] = 1
    tensors = {
        "data": np.where(confidence > 0, plane, np.nan),
        "confidence": confidence,
        "weights": np.ones((1, 11, 15, 2), np.float32),
    }
    solution, slopes = solve(ops, "tgv_inpaint", tensors, beta=2.0, iterations=3000)
    np.testing.assert_allclose(solution, plane, atol=0.01)
    np.testing.assert_allclose(slopes, np.broadcast_to([0.3, -0.2], slopes.shape), atol=0.005)


@cache
def unrolled(name, shape, iterations):
    tensors = {k: tf.constant(v) for k, v in inputs.solver(name, shape, np.float64).items()}
    return tf.nest.flatten(getattr(differentiable, name)(**tensors, iterations=iterations))


# The last two are large enough for threads to share a plane, and for a pass to be cut short.
@pytest.mark.parametrize(
    ("shape", "iterations"),
    [((1, 1, 1, 1), 3), ((2, 5, 17, 3), 0), ((1, 130, 129, 1), 18), ((1, 3, 2100, 1), 7)],
)
@pytest.mark.parametrize("name", SOLVERS)
def test_each_iterate_equals_the_unrolled_reference(ops, name, shape, iterations):
    for dtype, tolerance in (np.float64, 1e-12), (np.float32, 2e-5):
        results = getattr(ops, name)(**inputs.solver(name, shape, dtype), iterations=iterations)
        expected = unrolled(name, shape, iterations)
        for actual, wanted in zip(tf.nest.flatten(results), expected, strict=True):
            np.testing.assert_allclose(actual, wanted, 0, tolerance)


@pytest.mark.parametrize("name", SOLVERS)
def test_starts_from_the_trusted_data_and_zero_slopes(ops, name):
    tensors = inputs.solver(name, (1, 4, 5, 2), initial=False)
    solution, *slopes = tf.nest.flatten(getattr(ops, name)(**tensors, iterations=0))
    np.testing.assert_array_equal(solution, tensors["data"] * (tensors["confidence"] > 0))
    assert not np.any(slopes)


@pytest.mark.parametrize("junk", [np.nan, np.inf, 1e30])
@pytest.mark.parametrize("name", SOLVERS)
def test_untrusted_data_changes_no_result_and_no_gradient(ops, name, junk):
    clean = inputs.solver(name, (1, 4, 5, 2), initial=False)
    dirty = clean | {"data": np.where(clean["confidence"] > 0, clean["data"], np.float32(junk))}
    op = partial(getattr(ops, name), iterations=2)
    assert differentiable.probe(op, dirty) == differentiable.probe(op, clean)
    differentiable.assert_same_gradients(
        differentiable.gradients(op, dirty), differentiable.gradients(op, clean), tolerance=0
    )


@pytest.mark.parametrize("name", SOLVERS)
def test_infinite_confidence_and_delta_are_the_limits_of_large_ones(ops, name):
    tensors = inputs.solver(name, (1, 4, 5, 2))

    def gradients(large):
        given = tensors | {"confidence": np.where(tensors["confidence"] > 0, np.float32(large), 0)}
        return differentiable.gradients(
            partial(getattr(ops, name), iterations=3, delta=large), given
        )

    differentiable.assert_same_gradients(gradients(np.inf), gradients(1e6), tolerance=1e-6)
