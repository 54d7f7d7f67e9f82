"""The shipped weights. They are stored by network, so they fit any schedule, range or precision."""

import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path

import keras

from flowinpaint_tf.io.atomic import atomic_file

_PACKAGE = Path(__file__).resolve().parents[1]
# An installed package holds them; a checkout keeps them beside their model card.
_FOLDERS = (_PACKAGE / "weights", _PACKAGE.parent / "saved_models")


class _Networks(keras.Model):
    def __init__(self, layers: Iterable[keras.Layer]) -> None:
        super().__init__(name="networks")
        self.networks = {layer.name: layer for layer in layers if layer.weights}
        self.built = True


def save_networks(layers: Iterable[keras.Layer], path: Path) -> None:
    # Keras insists on the double extension, which an atomic file's draft does not have.
    with tempfile.TemporaryDirectory() as folder, atomic_file(path) as draft:
        written = Path(folder) / "networks.weights.h5"
        _Networks(layers).save_weights(written)
        shutil.copyfile(written, draft)


def load_networks(layers: Iterable[keras.Layer], path: Path) -> None:
    """Sets each layer's weights to those stored under its name."""
    _Networks(layers).load_weights(path)


def load_shipped(name: str, layers: Iterable[keras.Layer]) -> None:
    for folder in _FOLDERS:
        path = folder / f"{name}.weights.h5"
        if path.is_file():
            return load_networks(layers, path)
    raise FileNotFoundError(
        f"Expected the weights of {name!r} in {_FOLDERS[0]}, found none. Reinstall flowinpaint."
    )
