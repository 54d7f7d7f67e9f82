"""The files of a training run. Each is replaced whole, so a kill at any moment loses none."""

import dataclasses
import json
import sys
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import keras
import numpy as np

from flowinpaint_tf.io.atomic import StrPath, atomic_file

from .progress import Progress

CHECKPOINT = "checkpoint.npz"
MODEL = "model.keras"
_FORMAT = 1


class RunFolder:
    """`settings` are whatever must not change when the run is resumed."""

    def __init__(self, path: StrPath, settings: Mapping[str, Any]) -> None:
        self.path = Path(path)
        self.checkpoint = self.path / CHECKPOINT
        self._settings = json.loads(json.dumps(dict(settings)))

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Keeps other runs out. The system lifts the lock when the process dies."""
        if self.path.exists() and not self.path.is_dir():
            raise NotADirectoryError(f"{self.path}: expected a folder for the run, found a file")
        if (self.path / MODEL).exists() and not self.checkpoint.exists():
            raise FileExistsError(
                f"{self.path / MODEL} would be overwritten, and has no {CHECKPOINT} beside it; "
                "choose another folder"
            )
        self.path.mkdir(parents=True, exist_ok=True)
        with (self.path / ".lock").open("a") as lock:
            if not _try_lock(lock.fileno()):
                raise OSError(f"{self.path}: another process is training in this folder")
            for suffix in (".npz", ".keras"):
                for leftover in self.path.glob(f".partial-*{suffix}"):
                    leftover.unlink()
            yield

    def save(self, values: Sequence[np.ndarray], history: Sequence[Progress]) -> None:
        records = [dataclasses.asdict(progress) for progress in history]
        notes = json.dumps({"format": _FORMAT, "settings": self._settings, "history": records})
        with atomic_file(self.checkpoint) as draft:
            np.savez(draft, *values, notes=np.frombuffer(notes.encode(), np.uint8))

    def save_model(self, model: keras.Model) -> None:
        with atomic_file(self.path / MODEL) as draft:
            model.save(draft)

    def restore(self, variables: Sequence[keras.Variable], least_step: int = 0) -> list[Progress]:
        """Assigns the values of a checkpoint from `least_step` on, and returns its history."""
        if not self.checkpoint.exists():
            return []
        notes, values = _read(self.checkpoint)
        if least_step and notes["history"][-1]["step"] < least_step:
            return []
        for name, value in self._settings.items():
            if notes["settings"].get(name, value) != value:
                raise ValueError(
                    f"{self.path} holds a run with {name} {notes['settings'][name]}, received "
                    f"{value}; repeat its settings to resume it, or choose another folder"
                )
        if [value.shape for value in values] != [tuple(variable.shape) for variable in variables]:
            raise ValueError(
                f"{self.checkpoint} is of another model or optimiser; choose another folder"
            )
        for variable, value in zip(variables, values, strict=True):
            variable.assign(value)
        return [Progress(**record) for record in notes["history"]]


def stored_settings(folder: Path) -> dict[str, Any] | None:
    """Those of the run in the folder, if it holds one."""
    return _read(folder / CHECKPOINT)[0]["settings"] if (folder / CHECKPOINT).is_file() else None


def _read(checkpoint: Path) -> tuple[dict[str, Any], list[np.ndarray]]:
    try:
        with checkpoint.open("rb") as file, np.load(file) as stored:
            notes = json.loads(stored["notes"].tobytes())
            values = [stored[f"arr_{index}"] for index in range(len(stored) - 1)]
    except (ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile) as error:
        raise ValueError(f"{checkpoint}: the checkpoint is damaged ({error})") from error
    if notes.get("format") != _FORMAT:
        raise ValueError(f"{checkpoint}: written by another version of flowinpaint")
    return notes, values


def _try_lock(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True
