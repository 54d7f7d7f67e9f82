from functools import cache, partial

import numpy as np
import pytest

from tests.ops import brute_force, differentiable, inputs

SHAPES = [(1, 1, 1, 1), (2, 5, 7, 3), (1, 4, 19, 17), (1, 9, 2, 64)]


@cache
def case(make_features, shape, symmetric):
    tensors = make_features(shape) | {"coarse_flow": inputs.coarse_flow(shape, reach=1)}
    return tensors, brute_force.quad_fit(**tensors, symmetric=symmetric)


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize("make_features", [inputs.features, inputs.tied_features])
@pytest.mark.parametrize("shape", SHAPES)
def test_equals_a_brute_force_fit(ops, make_features, shape, symmetric):
    tensors, (flow, cost, *_) = case(make_features, shape, symmetric)
    result = ops.quad_fit(**tensors, symmetric=symmetric)
    np.testing.assert_allclose(result.flow, flow, atol=1e-4)
    np.testing.assert_allclose(result.cost, cost, atol=1e-4)


def test_finds_the_vertex_of_a_cost_that_is_a_paraboloid(ops):
    # The features multiply out to 100 − |q − (p + shift)|², for p in one frame and q in the other.
    shift, (y, x) = (2.3, -1.4), np.mgrid[:9, :9].astype(np.float64)
    u, v, one = x + shift[0], y + shift[1], np.ones_like(x)
    first = np.stack([2 * u, 2 * v, -one, 100 - u**2 - v**2], -1)[None]
    second = np.stack([x, y, x**2 + y**2, one], -1)[None]
    result = ops.quad_fit(first, second, np.tile(np.int32([1, -1]), (1, 5, 5, 1)))
    np.testing.assert_allclose(result.flow[0, 2:, :6], np.tile(shift, (7, 6, 1)), atol=1e-9)
    np.testing.assert_allclose(result.cost[0, 2:, :6], -100, atol=1e-9)


@pytest.mark.parametrize("symmetric", [False, True])
def test_a_coarse_flow_far_outside_costs_nothing_and_has_no_gradient(ops, symmetric):
    features = inputs.features((1, 4, 4, 3), np.float64)
    low, high = np.iinfo(np.int32).min, np.iinfo(np.int32).max
    coarse = np.int32([[[(low, low), (high, high)], [(high, 0), (0, low)]]])
    op = partial(ops.quad_fit, coarse_flow=coarse, symmetric=symmetric)
    result = op(**features)
    expected = brute_force.quad_fit(**features, coarse_flow=coarse, symmetric=symmetric)[0]
    np.testing.assert_array_equal(result.flow, expected)
    assert not result.cost.numpy().any()
    assert not any(gradient.any() for gradient in differentiable.gradients(op, features).values())


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize("make_features", [inputs.features, inputs.tied_features])
def test_gradients_equal_automatic_ones(ops, make_features, symmetric):
    shape = (2, 5, 7, 19)
    settings = {"coarse_flow": inputs.coarse_flow(shape, reach=1), "symmetric": symmetric}
    reference = partial(differentiable.quad_fit, **settings)
    expected = differentiable.gradients(reference, make_features(shape, np.float64))
    for dtype, tolerance in (np.float64, 1e-10), (np.float32, 1e-4):
        op = partial(ops.quad_fit, **settings)
        actual = differentiable.gradients(op, make_features(shape, dtype))
        differentiable.assert_same_gradients(actual, expected, tolerance)


def test_gradients_match_finite_differences(ops):
    shape = (1, 6, 7, 3)
    differentiable.assert_matches_finite_differences(
        partial(ops.quad_fit, coarse_flow=inputs.coarse_flow(shape, reach=0)),
        inputs.features(shape, np.float64),
    )
