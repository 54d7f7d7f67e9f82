"""The record that lets an interrupted run carry on where it stopped."""

import hashlib
import warnings
from collections.abc import Sequence
from pathlib import Path

import keras
import numpy as np

from flowinpaint_tf.inference.graphs import ModelSource
from flowinpaint_tf.io.atomic import failures_named
from flowinpaint_tf.io.frames import Frame
from flowinpaint_tf.io.levels import Levels, usual_levels
from flowinpaint_tf.models.preset_table import ALIASES, PRESETS

_NAME = ".flowinpaint-journal"
_AUTO, _RELEASE = "auto", "release"


class Journal:
    """Lists each file written to a folder, with digests of what went into it and of its contents.

    A file is reused only while both match. So a repaired frame, another model or a damaged output
    is recomputed, and the journal can never vouch for a wrong result.
    """

    def __init__(self, folder: Path) -> None:
        self._path = folder / _NAME
        text = self._path.read_text("ascii", "replace") if self._path.is_file() else ""
        self._entries = dict(line.partition(" ")[::2] for line in text.splitlines())
        self.began_in_0_1 = bool(self._entries) and (
            _AUTO not in self._entries or _RELEASE in self._entries
        )

    def choose_model(self, model: ModelSource) -> ModelSource:
        """`auto` stays the preset that it was when the run began, so one model makes it all."""
        if model != _AUTO:
            return model
        # Release 0.1 noted no model, and its default was `default`.
        began = self._entries.get(_AUTO, ALIASES["default"] if self._entries else "")
        if began not in PRESETS:
            return ALIASES[_AUTO]
        if began != ALIASES[_AUTO]:
            warnings.warn(
                f"{self._path.parent}: this run began with the model {began}, and goes on with it. "
                f"For the newer one, give --model {ALIASES[_AUTO]}",
                stacklevel=2,
            )
        return began

    def note_auto(self, preset: str | None) -> None:
        """What `auto` stands for in this run, or `None` if the model was named."""
        if self.began_in_0_1 and _RELEASE not in self._entries:
            self._append(_RELEASE, "0.1")
        if self._entries.get(_AUTO) != (preset or "-"):
            self._append(_AUTO, preset or "-")

    def owns(self, path: Path) -> bool:
        return path.name in self._entries

    def is_current(self, path: Path, inputs: str) -> bool:
        entry = self._entries.get(path.name, "")
        return entry.startswith(inputs) and path.is_file() and entry.endswith(_file_digest(path))

    def claim(self, path: Path) -> None:
        """Comes before writing, so that a file from a run killed just after is known as ours."""
        self._append(path.name, "-")

    def record(self, path: Path, inputs: str) -> None:
        self._append(path.name, f"{inputs} {_file_digest(path)}")

    def _append(self, name: str, entry: str) -> None:
        self._entries[name] = entry
        with failures_named(self._path), self._path.open("a", encoding="ascii") as file:
            file.write(f"\n{name} {entry}")  # The line end comes first, to close a torn line.


def settings_digest(source: ModelSource, model: keras.Model, *settings: object) -> str:
    """Covers a model's file as well as its weights, since its iterations are in the file alone."""
    saved = not isinstance(source, keras.Model) and Path(source).is_file()
    identity = _file_digest(Path(source)) if saved else str(source)
    if identity == ALIASES["default"]:  # The name under which release 0.1 recorded it.
        identity = "default"
    return _digest((identity, settings), *model.get_weights())


def pair_digest(settings: str, first: Frame, second: Frame, levels: Sequence[Levels]) -> str:
    description: tuple[object, ...] = settings, first.samples.shape
    # The journals of release 0.1 name no levels, and hold wherever these are the ones it used.
    if any(one != _implied_levels(first, second) for one in levels):
        description += ([tuple(map(float, one)) for one in levels],)
    masks = [frame.known for frame in (first, second) if frame.known is not None]
    return _digest(description, first.samples, second.samples, *masks)


def _implied_levels(first: Frame, second: Frame) -> Levels | None:
    extent = Levels(0, float(max(first.samples.max(), second.samples.max())))
    return usual_levels(extent, integers=first.kind != "float")


def _digest(description: object, *arrays: np.ndarray) -> str:
    digest = hashlib.sha256(repr(description).encode())
    for array in arrays:
        digest.update(array.tobytes())
    return digest.hexdigest()[:24]


def _file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:24]
