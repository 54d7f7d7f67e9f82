"""What every preset must do, with its shipped weights."""

import ast
import dataclasses
import functools
import json
from pathlib import Path

import keras
import numpy as np
import pytest
import tensorflow as tf
from skimage import data

import flowinpaint_tf as fi
from flowinpaint_tf.models.preset_table import ALIASES, PRESETS
from flowinpaint_tf.models.weights import load_networks, named_weights, save_networks
from tests.models.small import small_model

each_preset = pytest.mark.parametrize("name", PRESETS)


@functools.cache
def shipped(name, precision="float32"):
    return fi.load_model(name, precision=precision)


def stereo_pair():
    return [np.float32(view[None, 200:264, 300:396]) for view in data.stereo_motorcycle()[:2]]


def distance(flow, other=0):
    return np.linalg.norm(flow - other, axis=-1)


def test_the_table_describes_every_name():
    table = fi.models.presets()
    assert {"auto", "default", "pyramid", "tv", "tgv"} <= table.keys()
    assert table["default"]["parameters"] == table["pyramid"]["parameters"] == 496_396
    assert table["auto"]["parameters"] == shipped(ALIASES["auto"]).count_params()
    assert table["tv"]["qualities"] == ("fast", "balanced", "best")
    assert fi.load_model().name == "pyramid"


@each_preset
def test_the_untrained_model_has_the_same_names_and_config_and_other_values(name):
    untrained = fi.load_model(name, weights=False)
    ours, theirs = (named_weights(model.layers) for model in (untrained, shipped(name)))
    assert list(ours) == list(theirs)
    assert not any(np.array_equal(ours[key], theirs[key]) for key in ours if "kernel" in key)
    config = json.dumps(dataclasses.asdict(PRESETS[name].qualities["balanced"]))
    assert fi.models.contract_of(untrained).config == json.loads(config)


@each_preset
def test_each_prediction_has_its_stated_stride_and_the_units_of_its_cells(name):
    predictions = fi.models.contract_of(shipped(name)).predictions
    photo = np.float32(data.astronaut()[None])
    frames = [photo[:, 100:196, 160:288], photo[:, 100:196, 144:272]]
    flows = keras.Model(shipped(name).inputs, [one.flow for one in predictions])(frames)
    for flow, prediction in zip(tf.nest.flatten(flows), predictions, strict=True):
        assert flow.shape[1:3] == (96 // prediction.stride, 128 // prediction.stride)
        assert np.median(distance(flow * prediction.stride, (16, 0))) < 4


@each_preset
def test_still_frames_with_sensor_noise_stay_nearly_still(name):
    photo = data.astronaut()[None, 60:156, 160:288]
    noise = np.random.default_rng(0).normal(0, 3, (2, *photo.shape))
    flow = shipped(name)(list(np.float32(np.clip(np.rint(photo + noise), 0, 255))))
    assert distance(flow).mean() < 0.15


@each_preset
def test_reduced_precision_gives_nearly_the_flow_of_float32(name):
    exact, reduced = (
        shipped(name, precision)(stereo_pair()) for precision in ("float32", "reduced")
    )
    assert 0 < distance(exact, reduced).mean() < 0.1


@pytest.mark.slow
@each_preset
def test_the_native_export_gives_the_models_flow(name, tmp_path):
    fi.export(name, tmp_path / "1")
    first, second = (tf.cast(frame, tf.uint8) for frame in stereo_pair())
    served = tf.saved_model.load(str(tmp_path / "1"))
    reply = served.signatures["serving_default"](first=first, second=second)
    expected = fi.with_stages(shipped(name))(stereo_pair())
    assert reply.keys() == expected.keys() & {"flow", "confidence", "uncertainty"}
    assert distance(reply["flow"], expected["flow"]).mean() < 0.01


def test_weights_of_another_architecture_are_refused_and_change_nothing(tmp_path):
    path, model = tmp_path / "networks.weights.h5", small_model("tgv")
    save_networks(small_model("tv", seed=1).layers, path)
    before = model.get_weights()
    with pytest.raises(ValueError, match="expected inpainting/log_beta"):
        load_networks(model.layers, path)
    assert all(map(np.array_equal, before, model.get_weights()))
    path.write_bytes(path.read_bytes()[:1000])
    with pytest.raises(OSError, match="expected a file of weights"):
        load_networks(model.layers, path)


def test_only_the_code_that_opens_files_imports_the_legacy_package():
    package = Path(fi.__file__).parent
    importers = {
        path.relative_to(package).as_posix()
        for path in package.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Import | ast.ImportFrom) and "legacy" in ast.unparse(node)
    }
    assert importers == {
        "__init__.py",
        "models/views.py",
        "models/weights.py",
        "training/command.py",
    }


@pytest.mark.slow
@each_preset
def test_training_avoids_the_ops_that_a_gpu_refuses_or_waits_for(name):
    """The first has no deterministic GPU kernel, and the second makes the host await the stream."""
    model = shipped(name)

    @tf.function
    def gradients(first, second):
        with tf.GradientTape() as tape:
            flow = model([first, second], training=True)
        return tape.gradient(flow, model.trainable_weights)

    frame = tf.TensorSpec([1, None, None, 3])
    graph = gradients.get_concrete_function(frame, frame).graph.as_graph_def()
    inner = (node for function in graph.library.function for node in function.node_def)
    kinds = {node.op for node in (*graph.node, *inner)}
    assert "ResizeBilinearGrad" in kinds
    assert not kinds & {"ResizeNearestNeighborGrad", "BitwiseOr"}
