"""Writes a model as a SavedModel."""

import contextlib
import shutil
from collections.abc import Callable
from pathlib import Path

import keras
import tensorflow as tf

from flowinpaint_tf.io.atomic import atomic_folder
from flowinpaint_tf.models import with_stages
from flowinpaint_tf.models.portable import frozen_stock_graph
from flowinpaint_tf.ops.stock import stock_ops_in_use
from flowinpaint_tf.serving.requests import array_frames, encoded_frames, served_outputs

_WRITTEN = {"saved_model.pb", "fingerprint.pb", "variables", "assets"}
# The user's own files for the server, such as its warm-up requests.
_KEPT = "assets.extra"


def write_saved_model(model: keras.Model, folder: Path, portable: bool, max_pixels: int) -> None:
    stages, portable = with_stages(model), portable or stock_ops_in_use()

    # Both signatures call this one graph.
    @tf.function(input_signature=[_frames(tf.float32)] * 2, autograph=False)
    def estimate(first: tf.Tensor, second: tf.Tensor) -> dict[str, tf.Tensor]:
        with frozen_stock_graph(model) if portable else contextlib.nullcontext():
            return served_outputs(stages([first, second], training=False))

    def signature(read: Callable, spec: tf.TensorSpec) -> tf.types.experimental.ConcreteFunction:
        def serve(first: tf.Tensor, second: tf.Tensor) -> dict[str, tf.Tensor]:
            return estimate(*read(first, second, max_pixels))

        return tf.function(serve, [spec, spec], autograph=False).get_concrete_function()

    signatures = {
        "serving_default": signature(array_frames, _frames(tf.uint8)),
        "serving_encoded": signature(encoded_frames, tf.TensorSpec([None], tf.string)),
    }
    root = tf.Module()
    root.weights = list(signatures["serving_default"].variables)
    options = tf.saved_model.SaveOptions(experimental_custom_gradients=False)
    folder.parent.mkdir(parents=True, exist_ok=True)
    with atomic_folder(folder) as draft:
        tf.saved_model.save(root, str(draft), signatures, options)
        if (folder / _KEPT).is_dir():
            shutil.copytree(folder / _KEPT, draft / _KEPT, symlinks=True)


def _frames(dtype: tf.DType) -> tf.TensorSpec:
    return tf.TensorSpec([None, None, None, 3], dtype)


def check_replaceable(folder: Path) -> None:
    if not folder.exists():
        return
    if not folder.is_dir():
        raise NotADirectoryError(f"{folder}: expected a folder or a new name, found a file")
    names = {entry.name for entry in folder.iterdir()}
    foreign = names - _WRITTEN - {_KEPT} if "saved_model.pb" in names else names - {_KEPT}
    if foreign:
        raise FileExistsError(
            f"{folder}: expected an empty folder or a SavedModel to replace, found "
            f"{min(foreign)!r} in it. Nothing was changed."
        )
