"""Weights stored as NETWORK/LAYER/VARIABLE, so that they fit any quality, range or precision."""

from collections.abc import Iterable
from pathlib import Path

import h5py
import keras

from flowinpaint_tf.io.atomic import atomic_file
from flowinpaint_tf.legacy.networks import load_in_graph_order

_PACKAGE = Path(__file__).resolve().parents[1]
# An installed package holds them; a checkout keeps them beside their model card.
_FOLDERS = (_PACKAGE / "weights", _PACKAGE.parent / "saved_models")


def named_weights(layers: Iterable[keras.Layer]) -> dict[str, keras.Variable]:
    named: dict[str, keras.Variable] = {}
    for layer in layers:
        if isinstance(layer, keras.Model):
            own = list(named_weights(layer.layers).items())
        else:
            own = [(weight.path.split(f"{layer.name}/", 1)[-1], weight) for weight in layer.weights]
        for name, weight in own:
            if named.setdefault(f"{layer.name}/{name}", weight) is not weight:
                raise ValueError(f"Expected distinct names, received two of {layer.name}/{name}")
    return named


def save_networks(layers: Iterable[keras.Layer], path: Path, *, step: int = 0) -> None:
    """`step` is how many steps of its recipe the weights have had."""
    with atomic_file(path) as draft, h5py.File(draft, "w") as file:
        file.attrs["step"] = step
        for name, weight in named_weights(layers).items():
            file.create_dataset(name, data=weight.numpy())


def load_networks(layers: Iterable[keras.Layer], path: Path) -> int:
    """Sets each weight to the one that is stored under its name, and returns the stored step."""
    layers = list(layers)
    weights = named_weights(layers)
    try:
        with h5py.File(path, "r") as file:
            step = file.attrs.get("step")
            stored = {name: file[name][()] for name in weights if name in file}
    except OSError as error:
        raise OSError(
            f"{path}: expected a file of weights, but cannot read it ({error})"
        ) from error
    if step is None:
        load_in_graph_order(layers, path)
        return 0
    for name, weight in weights.items():
        if name not in stored or stored[name].shape != tuple(weight.shape):
            found = f"the shape {stored[name].shape}" if name in stored else "no such name"
            raise ValueError(
                f"{path}: expected {name} of shape {tuple(weight.shape)}, found {found}. The file "
                "is of another architecture, or that layer was given no name."
            )
    for name, weight in weights.items():
        weight.assign(stored[name])
    return int(step)


def load_shipped(name: str, layers: Iterable[keras.Layer]) -> None:
    for folder in _FOLDERS:
        path = folder / f"{name}.weights.h5"
        if path.is_file():
            load_networks(layers, path)
            return
    raise FileNotFoundError(
        f"Expected the weights of {name!r} in {_FOLDERS[0]}, found none. Reinstall flowinpaint."
    )
