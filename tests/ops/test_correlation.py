from functools import cache, partial

import numpy as np
import pytest

from tests.ops import brute_force, differentiable, inputs

# Widths on both sides of every vector and tile width, and a radius larger than the frame.
SIZES = [
    ((1, 1, 1, 1), 1),
    ((2, 5, 7, 3), 2),
    ((1, 3, 4, 5), 6),
    ((1, 2, 35, 17), 9),
    ((1, 19, 3, 64), 3),
    ((1, 3, 67, 8), 4),
]
SEARCHES = {"exact": brute_force.correlation, "int8": brute_force.int8_correlation}


@cache
def case(make_features, shape, radius, precision, dtype=np.float32):
    first, second = make_features(shape, dtype).values()
    search = SEARCHES[precision]
    return first, second, search(first, second, radius), search(second, first, radius)


def assert_correlation(actual, expected, tolerance=2e-5):
    np.testing.assert_allclose(actual.cost_x, expected[0], tolerance, tolerance)
    np.testing.assert_allclose(actual.cost_y, expected[1], tolerance, tolerance)
    np.testing.assert_array_equal(actual.best, expected[2])


@pytest.mark.parametrize("precision", SEARCHES)
@pytest.mark.parametrize("make_features", [inputs.features, inputs.tied_features])
@pytest.mark.parametrize(("shape", "radius"), SIZES)
def test_each_direction_equals_a_brute_force_search(ops, make_features, shape, radius, precision):
    first, second, forward, backward = case(make_features, shape, radius, precision)
    alone = ops.min_projected_correlation(first, second, radius, precision=precision)
    both = ops.bidirectional_correlation(first, second, radius, precision=precision)
    assert_correlation(alone, forward)
    assert_correlation(both.forward, forward)
    assert_correlation(both.backward, backward)


def test_float64_is_exact_to_its_own_precision(ops):
    first, second, forward, backward = case(inputs.features, (2, 5, 11, 9), 3, "exact", np.float64)
    both = ops.bidirectional_correlation(first, second, 3)
    assert_correlation(both.forward, forward, 1e-13)
    assert_correlation(both.backward, backward, 1e-13)


@pytest.mark.parametrize("precision", SEARCHES)
@pytest.mark.parametrize("value", [0.0, 0.3])
def test_flat_frames_match_at_zero_displacement(ops, value, precision):
    flat = np.full((1, 6, 41, 7), value, np.float32)
    for direction in ops.bidirectional_correlation(flat, flat, 5, precision=precision):
        assert not direction.best.numpy().any()
        assert np.isfinite(direction.cost_x).all()


def test_a_shifted_frame_matches_at_its_shift(ops):
    first = inputs.features((1, 30, 50, 32))["first"]
    first /= np.linalg.norm(first, axis=-1, keepdims=True)
    both = ops.bidirectional_correlation(first, np.roll(first, (-7, 19), (1, 2)), 20)
    assert (both.forward.best.numpy()[0, 7:, :-19] == (19, -7)).all()
    assert (both.backward.best.numpy()[0, :-7, 19:] == (-19, 7)).all()


def test_int8_scales_each_frame_of_each_pair_on_its_own(ops):
    first, second = inputs.features((2, 4, 5, 6)).values()
    first[1] *= 1024
    second[0] /= 512
    actual = ops.min_projected_correlation(first, second, 2, precision="int8")
    expected = brute_force.int8_correlation(first, second, 2)
    np.testing.assert_allclose(actual.cost_x, expected[0], rtol=1e-6)
    np.testing.assert_array_equal(actual.best, expected[2])


def test_int8_rounds_halves_to_even(ops):
    first = np.array([127, 0.5, 1.5, 2.5, -3.5], np.float32).reshape(1, 1, 5, 1)
    result = ops.min_projected_correlation(first, np.full_like(first, 127), 1, precision="int8")
    np.testing.assert_allclose(result.cost_y[0, 0, 1:, 1] / -127, [0, 2, 2, -4], rtol=1e-6)


@cache
def expected_gradients(make_features, bidirectional):
    def costs(first, second):
        pairs = [(first, second), (second, first)][: 1 + bidirectional]
        return [differentiable.correlation(*pair, 3) for pair in pairs]

    return differentiable.gradients(costs, make_features((2, 5, 19, 3), np.float64))


@pytest.mark.parametrize("bidirectional", [False, True])
@pytest.mark.parametrize("make_features", [inputs.features, inputs.tied_features])
def test_gradients_reach_the_pair_behind_each_minimum(ops, make_features, bidirectional):
    op = ops.bidirectional_correlation if bidirectional else ops.min_projected_correlation
    expected = expected_gradients(make_features, bidirectional)
    for dtype, tolerance in (np.float64, 1e-12), (np.float32, 1e-5):
        actual = differentiable.gradients(
            partial(op, radius=3), make_features((2, 5, 19, 3), dtype)
        )
        differentiable.assert_same_gradients(actual, expected, tolerance)


def test_int8_has_the_gradient_of_the_exact_op(ops):
    features = inputs.features((1, 6, 9, 4))
    op = partial(ops.bidirectional_correlation, radius=3)
    differentiable.assert_same_gradients(
        differentiable.gradients(partial(op, precision="int8"), features),
        differentiable.gradients(op, features),
        tolerance=1e-6,
    )


def test_gradients_match_finite_differences(ops):
    differentiable.assert_matches_finite_differences(
        partial(ops.bidirectional_correlation, radius=2), inputs.features((1, 4, 5, 3), np.float64)
    )
