"""`estimate_flow` against the Keras models themselves."""

import gc
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from flowinpaint_tf.inference import estimate_flow
from flowinpaint_tf.models import build_model, with_stages
from tests.square_scene import square_scene

FIRST, SECOND, TRUTH = square_scene()


def untrained_model():
    return build_model(max_displacement=8, iterations=(5, 5), features=None)


@pytest.fixture(scope="module")
def model():
    return untrained_model()


@pytest.mark.slow
def test_threads_that_race_to_trace_get_what_one_thread_gets(model):
    sizes = [(1, 1), (2, 31), (17, 1), (23, 33)] * 2

    def estimate(size):
        window = np.s_[: size[0], : size[1]]
        return estimate_flow(FIRST[window], SECOND[window], model=model).flow

    with ThreadPoolExecutor(len(sizes)) as pool:
        flows = list(pool.map(estimate, sizes))
    for size, flow in zip(sizes, flows, strict=True):
        assert flow.shape == (*size, 2)
        np.testing.assert_array_equal(flow, estimate(size))


def test_both_directions_are_the_models_own_outputs(model):
    first, second = FIRST[15:38, 15:48], SECOND[15:38, 15:48]
    result = estimate_flow(first, second, model=model, bidirectional=True)
    frames = np.float32([[first, second], [second, first]])
    expected = with_stages(model)(list(frames))
    one_way = estimate_flow(first, second, model=model)
    for name, values in expected.items():
        np.testing.assert_allclose(getattr(one_way, name), values[0], atol=0.01)
        np.testing.assert_allclose(getattr(result, name), values[0], atol=0.01)
    np.testing.assert_allclose(result.backward, expected["flow"][1], atol=0.01)


def test_a_callers_model_is_followed_as_it_trains_and_is_not_kept_alive():
    model = untrained_model()
    estimate_flow(FIRST[:8, :8], SECOND[:8, :8], model=model)
    for weight in model.get_layer("diffusion").weights:
        weight.assign(weight * 0)
    result = estimate_flow(FIRST[:8, :8], SECOND[:8, :8], model=model)
    np.testing.assert_allclose(result.diffusion, 0.5, atol=1e-6)
    reference = weakref.ref(model)
    del model
    gc.collect()
    assert reference() is None


def test_the_default_model_finds_the_flow_and_the_occlusion():
    result = estimate_flow(FIRST, SECOND, bidirectional=True)
    assert np.linalg.norm(result.flow - TRUTH, axis=-1).mean() < 0.7
    assert np.abs(result.backward[30:54, 40:64] - (-8, 0)).mean() < 0.2
    assert result.occlusion[26:56, 62:70].mean() > 0.7
    assert result.occlusion[:18].mean() < 0.02
