"""What holds for every op, over generated shapes down to 1×1 and empty batches."""

from functools import partial

import numpy as np
import pytest
import tensorflow as tf
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

import flowinpaint_tf.ops as native
from flowinpaint_tf.ops import stock
from tests.ops import brute_force, differentiable, inputs

shapes = st.tuples(st.integers(0, 3), st.integers(1, 6), st.integers(1, 20), st.integers(1, 18))
seeds = st.integers(0, 2**16)
# The device is the same for every example, so sharing its fixture does no harm.
few = settings(max_examples=12, suppress_health_check=[HealthCheck.function_scoped_fixture])


def flat_results(op, tensors, **arguments):
    return [result.numpy() for result in tf.nest.flatten(op(**tensors, **arguments))]


@few
@given(shape=shapes, seed=seeds, radius=st.integers(1, 3))
@example(shape=(0, 1, 1, 1), seed=0, radius=1)
def test_matching_ops_equal_brute_force_exactly_on_whole_numbers(device, shape, seed, radius):
    shape = (min(shape[0], 1), *shape[1:])
    pair, coarse = inputs.tied_features(shape, seed=seed), inputs.coarse_flow(shape, seed=seed)
    actual = flat_results(native.min_projected_correlation, pair, radius=radius)
    np.testing.assert_equal(actual, list(brute_force.correlation(**pair, radius=radius)[:3]))
    fit = native.quad_fit(**pair, coarse_flow=coarse)
    np.testing.assert_allclose(fit.flow, brute_force.quad_fit(**pair, coarse_flow=coarse)[0], 1e-6)
    halves = np.round(2 * inputs.flow(shape, seed=seed)) / 2
    np.testing.assert_array_equal(
        native.local_correlation(**pair, flow=halves, radius=1),
        brute_force.local_correlation(**pair, flow=halves, radius=1),
    )


@pytest.mark.parametrize("name", inputs.OPS)
@few
@given(shape=shapes, seed=seeds)
@example(shape=(2, 1, 1, 1), seed=0)
def test_a_batch_gives_what_its_images_give_alone(device, name, shape, seed):
    tensors, arguments = inputs.example(name, shape, seed=seed)
    together = flat_results(getattr(native, name), tensors, **arguments)
    scale = 2 if name == "convex_upsample" else 1
    size = (shape[0], scale * shape[1], scale * shape[2])
    assert all(result.shape[:3] == size for result in together)
    for image in range(shape[0]):
        one = {key: value[image : image + 1] for key, value in tensors.items()}
        alone = flat_results(getattr(native, name), one, **arguments)
        np.testing.assert_equal(alone, [result[image : image + 1] for result in together])


@pytest.mark.parametrize("name", ["tv_inpaint", "tgv_inpaint"])
@few
@given(shape=shapes, seed=seeds)
def test_transposing_the_problem_transposes_the_solution(device, name, shape, seed):
    tensors = inputs.solver(name, shape, np.float64, seed)
    turned = {key: value.swapaxes(1, 2) for key, value in tensors.items()}
    turned |= {key: turned[key][..., ::-1] for key in {"weights", "initial_slopes"} & {*turned}}
    op = partial(getattr(native, name), iterations=20)
    expected = flat_results(op, tensors)[0].swapaxes(1, 2)
    np.testing.assert_allclose(flat_results(op, turned)[0], expected, 0, 1e-12)


@pytest.mark.parametrize("shape", [(0, 3, 4, 2), (2, 0, 4, 2), (2, 3, 0, 2), (1, 1, 1, 1)])
@pytest.mark.parametrize("name", inputs.OPS)
def test_the_smallest_inputs_have_gradients_of_their_own_shape(ops, name, shape):
    tensors, arguments = inputs.example(name, shape)
    if name == "quad_fit":
        arguments["coarse_flow"] = tensors.pop("coarse_flow")
    found = differentiable.gradients(partial(getattr(ops, name), **arguments), tensors)
    assert {k: v.shape for k, v in found.items()} == {k: v.shape for k, v in tensors.items()}
    assert all(np.isfinite(gradient).all() for gradient in found.values())


@pytest.mark.parametrize("name", inputs.OPS)
@settings(max_examples=8)
@given(shape=shapes, seed=seeds)
def test_stock_and_compiled_ops_agree(name, shape, seed):
    tensors, arguments = inputs.example(name, shape, np.float64, seed)
    results = (flat_results(getattr(ops, name), tensors, **arguments) for ops in (stock, native))
    for ours, theirs in zip(*results, strict=True):
        np.testing.assert_allclose(ours, theirs, 1e-9, 1e-11, strict=True)
