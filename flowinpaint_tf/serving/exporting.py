"""Writes a model in the format that the path names."""

from pathlib import Path

import keras

from flowinpaint_tf.arguments import check_integer
from flowinpaint_tf.garbage import collection_paused
from flowinpaint_tf.io.atomic import StrPath, atomic_file
from flowinpaint_tf.io.images import check_size
from flowinpaint_tf.models import contract_of, load_model
from flowinpaint_tf.models.portable import LEAN_ARCHITECTURES, in_float32, is_lean
from flowinpaint_tf.serving.converted import to_litert, to_onnx
from flowinpaint_tf.serving.saved_model import check_replaceable, write_saved_model

_RUNTIMES = {".onnx": "ONNX", ".tflite": "LiteRT"}


@collection_paused()
def export(
    model: keras.Model | StrPath,
    path: StrPath,
    *,
    portable: bool = False,
    max_pixels: int = 3840 * 2160,
    size: tuple[int, int] | None = None,
) -> None:
    """Writes a model as ONNX if `path` ends in .onnx, as LiteRT for .tflite, or as a SavedModel.

    Each takes `first` and `second` as uint8 [batch, height, width, 3], and returns `flow`,
    `confidence`, and `uncertainty` if the model predicts it. In a SavedModel and in LiteRT that is
    the signature `serving_default`. A SavedModel's `serving_encoded` takes [batch] PNG or JPEG
    files. ONNX and LiteRT are for `cascade`, and for models fine-tuned from it.

    Args:
        model: A model, or the name or path of one. Those are loaded in float32, since the server's
            CPU may not be this one.
        path: The file or folder to write, such as "served/1". A SavedModel there is replaced whole.
        portable: Whether a SavedModel uses TensorFlow's stock ops alone. That is slower, but loads
            without this package, as stock TensorFlow Serving needs.
        max_pixels: A SavedModel refuses requests with more than this in batch × height × width.
        size: (height, width) of the one pair that a LiteRT model takes. The others take any.
    """
    target = Path(path)
    runtime = _RUNTIMES.get(target.suffix.lower())
    _check_size(size, runtime)
    if max_pixels < 1:
        raise ValueError(f"Expected `max_pixels` to be at least 1, received {max_pixels}")
    if runtime is None:
        check_replaceable(target)
    if not isinstance(model, keras.Model):
        model = load_model(model, precision="float32")
    if runtime is None:
        write_saved_model(model, target, portable, max_pixels)
        return
    if not is_lean(model):
        raise ValueError(
            f"{runtime} takes {' or '.join(LEAN_ARCHITECTURES)} and models fine-tuned from it, "
            f"received {contract_of(model).architecture}. Export that as a portable SavedModel."
        )
    target.parent.mkdir(parents=True, exist_ok=True)
    with atomic_file(target) as draft:
        model = in_float32(model)
        draft.write_bytes(to_onnx(model) if size is None else to_litert(model, size))


def _check_size(size: tuple[int, int] | None, runtime: str | None) -> None:
    if runtime != "LiteRT":
        if size is not None:
            raise ValueError("size: only a .tflite file has a fixed size; the others take any")
        return
    if not isinstance(size, tuple | list) or len(size) != 2:
        raise ValueError(
            "size: a .tflite file takes frames of one size. Give it as (height, width), or on the "
            f"command line as --size WIDTHxHEIGHT. Received {size!r}"
        )
    height, width = (check_integer("size", side, 1) for side in size)
    check_size(width, height, "size")
