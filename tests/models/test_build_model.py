import keras
import numpy as np
import pytest
import tensorflow as tf

import flowinpaint_tf as fi
from flowinpaint_tf.models.weights import load_networks, save_networks
from tests.models.small import CONFIGS, frames, small_model


@pytest.fixture(scope="module", params=CONFIGS)
def model(request):
    return small_model(request.param)


@pytest.mark.parametrize("size", [(1, 1), (2, 37), (19, 6)])
def test_every_stage_has_the_size_of_the_frames(model, size):
    stages = fi.with_stages(model)(frames(*size))
    channels = {"flow": 2, "matches": 2, "confidence": 1, "diffusion": 2}
    if model.name == "cascade":
        channels |= {"uncertainty": 1, "occlusion": 1}
    assert {name: value.shape for name, value in stages.items()} == {
        name: (1, *size, count) for name, count in channels.items()
    }
    assert all(np.isfinite(value).all() for value in stages.values())


def test_split_and_batched_calls_equal_single_ones(model):
    first, second = frames(13, 18, batch=2)
    encoder, decoder = fi.models.split_model(model)
    together = decoder([first, second, *encoder(first), *encoder(second)])["flow"]
    np.testing.assert_allclose(together[1:], model([first[1:], second[1:]]), atol=1e-3)


def test_a_saved_file_gives_the_same_stages(model, tmp_path):
    fi.models.split_model(model)  # as estimate_flow does, which must leave the model whole
    model.save(tmp_path / "model.keras")
    loaded = fi.load_model(tmp_path / "model.keras")
    expected, actual = (fi.with_stages(m)(frames(9, 12)) for m in (model, loaded))
    for name in expected:
        np.testing.assert_array_equal(actual[name], expected[name])


def test_the_paper_model_has_the_paper_size():
    # The paper's 417K, and the three extra input channels of two networks.
    assert small_model("tv").count_params() == pytest.approx(417_000 + 2 * 3 * 9 * 64, abs=500)


def test_the_solver_passes_gradients_to_confidence_diffusion_and_beta():
    model = small_model("tgv")
    model.get_layer("features").trainable = False
    with tf.GradientTape() as tape:
        loss = fi.losses.FlowHuber()(tf.ones([1, 12, 14, 2]), model(frames(12, 14)))
    gradients = tape.gradient(loss, model.trainable_weights)
    assert len(gradients) == 2 * 7 + 2 * 4 + 1
    assert all(np.isfinite(gradient).all() and np.any(gradient) for gradient in gradients)


@pytest.mark.parametrize("name", ["tv", "pyramid"])
def test_fitting_the_matching_model_trains_the_models_features(name):
    model = small_model(name)
    before = model.get_layer("features").get_weights()[0]
    first = frames(24, 24)[0]
    truth = np.broadcast_to(np.float32([4, 0]), (1, 24, 24, 2))
    matching = fi.matching_model(model)
    matching.compile("adam", fi.losses.Matching())
    pairs = tf.data.Dataset.from_tensors(((first, tf.roll(first, 4, 2)), truth))
    losses = matching.fit(pairs, epochs=8, shuffle=False, verbose=0).history["loss"]
    assert losses[-1] < 0.8 * losses[0]
    assert np.any(model.get_layer("features").get_weights()[0] != before)


def test_stored_networks_fit_another_quality(tmp_path):
    whole, fast = small_model("pyramid"), small_model("pyramid to half size", seed=1)
    save_networks(whole.layers, tmp_path / "networks.weights.h5")
    load_networks(fast.layers, tmp_path / "networks.weights.h5")
    for name in ("features", "confidence", "diffusion", "quarter_update", "half_update"):
        stored, loaded = (m.get_layer(name).get_weights() for m in (whole, fast))
        for expected, actual in zip(stored, loaded, strict=True):
            np.testing.assert_array_equal(actual, expected)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fi.build_model(regularizer="l2"), "`regularizer`.*'l2'"),
        (lambda: fi.build_model(features="raft"), "`features`.*'raft'"),
        (lambda: fi.build_model(max_displacement=0), "`max_displacement`.*0"),
        (lambda: fi.build_model(features=None, iterations=(5, -1)), "`iterations`.*-1"),
        (lambda: fi.load_model(quality="perfect"), "`quality`.*'perfect'"),
        (lambda: fi.load_model(precision="int4"), "`precision`.*'int4'"),
        (lambda: fi.load_model("tv", weights="mine.weights.h5"), "`weights`.*load_weights"),
        (lambda: fi.load_model("mine.keras", weights=False), "weights=False.*mine.keras"),
        (lambda: fi.load_model(__file__), "another kind"),
        (lambda: fi.with_stages(keras.Sequential([], name="mine")), "'mine'"),
    ],
)
def test_wrong_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
