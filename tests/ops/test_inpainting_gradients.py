from functools import cache, partial

import numpy as np
import pytest

import flowinpaint_tf.ops as native
from tests.ops import differentiable, inputs

SOLVERS = ["tv_inpaint", "tgv_inpaint"]


@cache
def automatic_gradients(name, shape, iterations, **variant):
    tensors = inputs.solver(name, shape, np.float64, **variant)
    reference = partial(getattr(differentiable, name), iterations=iterations, delta=0.12)
    return tensors, differentiable.gradients(reference, tensors)


@pytest.mark.parametrize(
    ("shape", "iterations", "beta_map", "initial"),
    [
        ((1, 2, 3, 1), 0, False, True),
        ((1, 1, 1, 2), 1, True, True),
        ((2, 5, 19, 2), 9, True, True),
        ((2, 6, 5, 3), 11, False, False),
        ((1, 130, 129, 1), 5, True, False),
    ],
)
@pytest.mark.parametrize("name", SOLVERS)
def test_equal_those_of_the_unrolled_reference(ops, name, shape, iterations, beta_map, initial):
    tensors, expected = automatic_gradients(
        name, shape, iterations, beta_map=beta_map, initial=initial
    )
    op = partial(getattr(ops, name), iterations=iterations, delta=0.12)
    differentiable.assert_same_gradients(differentiable.gradients(op, tensors), expected)


@pytest.mark.parametrize("name", SOLVERS)
def test_are_zero_for_confidence_where_the_solution_sits_on_untrusted_data(ops, name):
    tensors = inputs.solver(name, (1, 3, 4, 1), initial=False)
    tensors["confidence"][:] = 0
    found = differentiable.gradients(partial(getattr(ops, name), iterations=2), tensors)
    assert not found["confidence"].any()


@pytest.mark.parametrize("iterations", [16, 37, 300])
@pytest.mark.parametrize("name", SOLVERS)
def test_match_finite_differences_at_zero_confidence_and_weight(device, name, iterations):
    tensors = inputs.solver(name, (1, 6, 7, 2), np.float64)
    # Untrusted data counts as 0, so any other value would jump in with the first bit of trust.
    tensors["data"] *= tensors["confidence"] > 0
    assert not tensors["confidence"].all()
    assert not tensors["weights"].all()
    differentiable.assert_matches_finite_differences(
        partial(getattr(native, name), iterations=iterations), tensors, ("confidence", "weights")
    )


def long_run_gradients(name, outliers):
    """Float32's and float64's gradients after 10,000 iterations, on the same numbers."""
    random, (y, x) = np.random.default_rng(0), np.mgrid[:24, :32]
    data = np.stack([np.sin(x / 5) + y / 20, np.cos(y / 4) + (x > 15)], -1)[None]
    data += random.normal(0, 0.02, data.shape)
    data += (random.random((1, 24, 32, 1)) < outliers) * random.uniform(-20, 20, data.shape)
    tensors = {
        "data": data,
        "confidence": random.uniform(0.02, 0.3, (1, 24, 32, 1)),
        "weights": random.uniform(0.3, 1, (1, 24, 32, 2)),
    }
    settings = {"iterations": 10_000} | ({"beta": 1.5} if name == "tgv_inpaint" else {})

    def solution(**tensors):
        result = getattr(native, name)(**tensors, **settings)
        return result.solution if name == "tgv_inpaint" else result

    single = {key: value.astype(np.float32) for key, value in tensors.items()}
    double = {key: value.astype(np.float64) for key, value in single.items()}
    single, double = (differentiable.gradients(solution, given) for given in (single, double))
    return [(key, single[key].ravel(), double[key].ravel()) for key in tensors]


@pytest.mark.parametrize("name", SOLVERS)
def test_float32_stays_near_float64_over_ten_thousand_iterations(device, name):
    for key, single, double in long_run_gradients(name, outliers=0):
        assert np.linalg.norm(single - double) <= 1e-3 * np.linalg.norm(double), key
        assert double.any(), key


@pytest.mark.parametrize("name", SOLVERS)
def test_float32_keeps_its_direction_among_outliers(device, name):
    for key, single, double in long_run_gradients(name, outliers=0.2):
        assert np.isfinite(single).all(), key
        assert single @ double / np.linalg.norm(single) / np.linalg.norm(double) >= 0.99, key
