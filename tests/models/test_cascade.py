import dataclasses

import keras
import numpy as np
import pytest
import tensorflow as tf
from skimage import data

import flowinpaint_tf as fi
from flowinpaint_tf.models import cascade
from flowinpaint_tf.models.portable import in_float32
from flowinpaint_tf.models.weights import load_shipped
from flowinpaint_tf.ops import cpu

PHOTO = np.float32(data.astronaut()[None])
PAIR = [PHOTO[:, 40:199, 140:343], PHOTO[:, 47:206, 119:322]]


@pytest.fixture(scope="module")
def model():
    return fi.load_model("cascade", precision="float32")


def mean_length(flow):
    return np.linalg.norm(flow, axis=-1).mean()


def test_it_is_small(model):
    assert model.count_params() <= 2_500_000


def test_each_frames_gain_and_offset_do_not_matter(model):
    assert mean_length(model([PAIR[0] / 255, 3 * PAIR[1] - 900]) - model(PAIR)) < 0.005


@pytest.mark.parametrize("gain", [1, 0], ids=["identical", "black"])
def test_equal_frames_stay_still(model, gain):
    assert mean_length(model([gain * PAIR[0]] * 2)) < 0.02


def test_frames_that_differ_in_one_pixel_stay_still_too(model):
    changed = PAIR[0].copy()
    changed[0, 0, 0] += 1
    assert mean_length(model([PAIR[0], changed])) < 0.05


def test_what_leaves_the_frame_is_occluded_and_less_certain(model):
    stages = {name: x[0, 20:, :, 0].numpy() for name, x in fi.with_stages(model)(PAIR).items()}
    assert stages["occlusion"][:, -12:].mean() > 0.9 and stages["occlusion"][:, :-30].mean() < 0.1
    assert stages["uncertainty"][:, -12:].mean() > stages["uncertainty"][:, :-30].mean()


@pytest.mark.slow
@pytest.mark.parametrize("pixels", [10_000, 2_500])
def test_a_large_frame_is_searched_at_a_reduced_size_whether_or_not_that_is_known(pixels):
    config = dataclasses.replace(cascade.QUALITIES["balanced"], search_pixels=pixels)
    model = cascade.build(config, "float32")
    load_shipped("cascade", model.layers)
    flow = model(PAIR)
    assert np.median(np.linalg.norm(flow - (21, -7), axis=-1)) < 1
    traced = tf.function(lambda *x: model(list(x)), [tf.TensorSpec([None] * 3 + [3])] * 2)
    assert mean_length(traced(*PAIR) - flow) < 0.005


def test_a_reduced_model_is_widened_for_converters_with_its_own_weights(model):
    reduced = fi.load_model("cascade", precision="reduced")
    reduced.weights[0].assign(2 * reduced.weights[0])
    widened = in_float32(reduced)
    assert all(map(np.array_equal, widened.get_weights(), reduced.get_weights()))
    stem = widened.get_layer("features").get_layer("backbone").get_layer("stem")
    assert stem.dtype_policy == keras.DTypePolicy("float32")
    assert in_float32(model) is model


@pytest.mark.parametrize(
    ("precision", "networks", "search"),
    [("auto", "float32", "exact"), ("reduced", "bfloat16", "int8")],
)
def test_it_is_rounded_only_on_request(monkeypatch, precision, networks, search):
    """Otherwise the flow would depend on the CPU, and on whether the ops are compiled."""
    monkeypatch.setattr(cpu, "abilities", lambda: {"bfloat16", "int8"})
    built = cascade.build(cascade.QUALITIES["fast"], precision)
    stem = built.get_layer("features").get_layer("backbone").get_layer("stem")
    assert (stem.compute_dtype, built.get_layer("correlation").precision) == (networks, search)
