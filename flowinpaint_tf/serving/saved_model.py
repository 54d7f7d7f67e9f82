"""Writes a model as a SavedModel."""

import contextlib
import shutil
from collections.abc import Callable
from pathlib import Path

import keras
import tensorflow as tf

from flowinpaint_tf.io.atomic import StrPath, atomic_folder
from flowinpaint_tf.models import load_model, with_stages
from flowinpaint_tf.ops.stock import use_stock_ops
from flowinpaint_tf.serving.requests import array_frames, encoded_frames

_SERVED = ("flow", "confidence", "uncertainty")
_WRITTEN = {"saved_model.pb", "fingerprint.pb", "variables", "assets"}
# The user's own files for the server, such as its warm-up requests.
_KEPT = "assets.extra"


def export(
    model: keras.Model | StrPath,
    path: StrPath,
    *,
    portable: bool = False,
    max_pixels: int = 3840 * 2160,
) -> None:
    """Writes a SavedModel that takes any batch, height and width.

    Its signature `serving_default` takes `first` and `second` as uint8 [batch, height, width, 3],
    and `serving_encoded` takes them as [batch] PNG or JPEG files. Both return `flow` and
    `confidence`, and `uncertainty` if the model predicts it.

    Args:
        model: A model, or the name or path of one. Those are loaded in float32, since the server's
            CPU may not be this one.
        path: The folder to write, such as "served/1". A SavedModel there is replaced whole.
        portable: Whether to use TensorFlow's stock ops alone. That is slower, but loads without
            this package, as stock TensorFlow Serving needs.
        max_pixels: Requests with more than this in batch × height × width are refused.
    """
    folder = Path(path)
    _check_replaceable(folder)
    if max_pixels < 1:
        raise ValueError(f"Expected `max_pixels` to be at least 1, received {max_pixels}")
    if not isinstance(model, keras.Model):
        model = load_model(model, precision="float32")
    stages = with_stages(model)

    def signature(read: Callable, spec: tf.TensorSpec) -> tf.types.experimental.ConcreteFunction:
        def serve(first: tf.Tensor, second: tf.Tensor) -> dict[str, tf.Tensor]:
            outputs = stages(read(first, second, max_pixels), training=False)
            return {name: outputs[name] for name in _SERVED if name in outputs}

        return tf.function(serve, [spec, spec], autograph=False).get_concrete_function()

    with use_stock_ops() if portable else contextlib.nullcontext():
        signatures = {
            "serving_default": signature(array_frames, tf.TensorSpec([*[None] * 3, 3], tf.uint8)),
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


def _check_replaceable(folder: Path) -> None:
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
