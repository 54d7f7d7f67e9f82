"""Whole models and half-done runs of release 0.1. A failure is a fault of the code."""

import contextlib
import json
import tarfile
from pathlib import Path

import numpy as np
import pytest
import tensorflow as tf

import flowinpaint_tf as fi
from tests.stored_formats.record_models import (
    ARCHIVE,
    RUNS,
    VIDEO,
    flow_of,
    run,
    stored_pair,
    train,
)

PAPER = {"quality": "fast", "max_displacement": 16}
# The arguments of `load_model` behind each stored file.
MODELS = {
    "pyramid": {},
    "pyramid_fast": {"quality": "fast"},
    "tv": {"model": "tv", **PAPER},
    "tgv": {"model": "tgv", **PAPER},
}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """Works in the unpacked archive, and gives the outputs of its release."""
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(Path(__file__).with_name("0.1") / ARCHIVE) as archive:
        for member in archive:
            if member.isfile():
                (folder / member.name).parent.mkdir(parents=True, exist_ok=True)
                (folder / member.name).write_bytes(archive.extractfile(member).read())
    with contextlib.chdir(folder):
        yield dict(np.load("outputs.npz"))


def assert_same_flow(actual, expected):
    assert np.linalg.norm(actual - expected, axis=-1).max() < 0.01


@pytest.mark.parametrize("name", MODELS)
def test_a_keras_file_gives_its_stages(stored, name):
    model = fi.load_model(f"{name}.keras")
    stages = fi.with_stages(model)(stored_pair())
    assert_same_flow(stages["flow"], stored[f"{name}/flow"])
    assert_same_flow(stages["matches"], stored[f"{name}/matches"])
    for key in ("confidence", "diffusion"):
        np.testing.assert_allclose(stages[key], stored[f"{name}/{key}"], atol=1e-3)

    first, second = map(tf.constant, stored_pair())
    encoder, decoder = fi.models.split_model(model)
    split = decoder([first, second, *encoder(first), *encoder(second)])
    assert_same_flow(split["flow"], stored[f"{name}/flow"])


@pytest.mark.parametrize("name", MODELS)
def test_saved_weights_fit_the_model_of_the_same_name(stored, name):
    model = fi.load_model(**MODELS[name], precision="float32")
    model.load_weights(f"{name}.weights.h5")
    assert_same_flow(model(stored_pair()), stored[f"{name}/flow"])


def test_a_native_saved_model_gives_its_flow(stored):
    loaded = tf.saved_model.load("saved_model")
    first, second = (tf.cast(frame, tf.uint8) for frame in stored_pair())
    reply = loaded.signatures["serving_default"](first=first, second=second)
    assert_same_flow(reply["flow"], stored["pyramid/flow"])


@pytest.mark.slow
@pytest.mark.parametrize("name", RUNS)
def test_a_training_run_ends_where_its_release_would(stored, name):
    result, expected = f"runs/{name}/model.keras", stored[f"runs/{name}"]
    assert np.abs(flow_of(result) - expected).max() > 0.05
    train(name, 4)
    assert_same_flow(flow_of(result), expected)
    history = json.loads(np.load(f"runs/{name}/checkpoint.npz")["notes"].tobytes())["history"]
    steps = [record["step"] for record in history]
    assert (steps[:2], steps[-1]) == ([0, 2], 4)


def test_a_video_run_keeps_its_files_and_its_model(stored):
    done = {path: path.stat().st_ino for path in Path("video").glob("*.flo")}
    assert len(done) == 2
    run(VIDEO)
    assert {path: path.stat().st_ino for path in done} == done
    flows = np.stack([fi.io.read_flow(path) for path in sorted(Path("video").glob("*.flo"))])
    if fi.ops.has_reduced_precision():  # It was stored by a CPU that has none.
        assert np.linalg.norm(flows - stored["video"], axis=-1).mean() < 0.02
    else:
        assert_same_flow(flows, stored["video"])
