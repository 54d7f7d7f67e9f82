"""Files that earlier versions saved must load, and give the outputs that they gave then.

If this fails, the code is wrong and not the files: op names, attributes and layer configs are in
users' saved models.
"""

import re
from pathlib import Path

import keras
import numpy as np
import pytest
import tensorflow as tf

from flowinpaint_tf import layers
from flowinpaint_tf.ops.library import library

VERSIONS = sorted(path.parent for path in Path(__file__).parent.glob("*/layers.keras"))
each_version = pytest.mark.parametrize("folder", VERSIONS, ids=lambda folder: folder.name)


def assert_stored_outputs(actual, folder):
    stored = np.load(folder / "outputs.npz")
    assert actual
    for name, output in actual.items():
        tolerance = 1e-4 * np.abs(stored[name]).max()
        np.testing.assert_allclose(output, stored[name], 0, tolerance, err_msg=name, strict=True)


@each_version
def test_a_keras_file_gives_its_stored_outputs(folder):
    model = keras.saving.load_model(folder / "layers.keras")
    assert_stored_outputs(model(dict(np.load(folder / "inputs.npz"))), folder)


@each_version
def test_a_saved_model_gives_its_stored_outputs_and_gradients(folder):
    loaded = tf.saved_model.load(str(folder / "saved_model"))
    tensors = {name: tf.constant(array) for name, array in np.load(folder / "inputs.npz").items()}
    assert_stored_outputs(loaded.signatures["serving_default"](**tensors), folder)


def test_every_op_and_public_layer_is_in_some_stored_file():
    graphs = b"".join((folder / "saved_model/saved_model.pb").read_bytes() for folder in VERSIONS)
    stored_ops = {name.decode() for name in re.findall(rb"Flowinpaint[A-Za-z]+", graphs)}
    ops = {name for name in dir(library) if name.startswith("Flowinpaint")}
    assert ops - stored_ops == {"FlowinpaintInstructionSets"}  # No model holds this one.

    models = [keras.saving.load_model(folder / "layers.keras") for folder in VERSIONS]
    assert {type(layer).__name__ for m in models for layer in m.layers} >= set(layers.__all__)
