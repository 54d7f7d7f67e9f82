"""Rendered scenes in a folder of bounded size."""

import contextlib
import re
import zipfile
from pathlib import Path

import numpy as np

from flowinpaint_tf.io.atomic import atomic_file

from .stage import View

_SCENE_FILE = re.compile(r"scene-[0-9a-f]{12}-\d+\.npz")
_FLOW_STEPS = 32767


def read_arrays(path: Path) -> dict[str, np.ndarray] | None:
    """None for a file that is missing or damaged, and so has to be made again."""
    try:
        with path.open("rb") as file, np.load(file) as arrays:
            return dict(arrays)
    except (FileNotFoundError, EOFError, ValueError, zipfile.BadZipFile):
        return None


def write_arrays(path: Path, arrays: dict[str, np.ndarray]) -> None:
    with atomic_file(path) as draft:
        np.savez(draft, allow_pickle=False, **arrays)


def packed(views: tuple[View, View]) -> dict[str, np.ndarray]:
    """Ten bytes a pixel. Flow is rounded to one part in 65,000 of the scene's longest."""
    flow = np.array([view.flow for view in views])
    step = np.float32(max(flow.max(), -flow.min(), 1) / _FLOW_STEPS)
    return {
        "frame": np.array([view.frame for view in views]),
        "flow": np.rint(flow / step).astype(np.int16),
        "step": np.array(step),
        "nearness": np.array([view.nearness for view in views], np.float16),
        "hidden": np.array([view.hidden for view in views]),
    }


def unpacked(arrays: dict[str, np.ndarray]) -> tuple[View, View]:
    fields = arrays | {"flow": arrays["flow"] * arrays["step"]}
    first, second = (View(*(fields[name][i] for name in View._fields)) for i in (0, 1))
    return first, second


class Store:
    """Several runs may share a folder. It deletes nothing but scenes, the oldest first."""

    def __init__(self, folder: Path, key: str, max_bytes: float) -> None:
        self._folder, self._key, self._max_bytes = folder, key, max_bytes
        self._room = 0.0  # until the folder has to be measured again

    def read(self, number: int) -> dict[str, np.ndarray] | None:
        return read_arrays(self._path(number))

    def write(self, number: int, arrays: dict[str, np.ndarray]) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)
        write_arrays(self._path(number), arrays)
        self._room -= sum(array.nbytes for array in arrays.values())
        if self._room < 0:
            self._trim()

    def _path(self, number: int) -> Path:
        return self._folder / f"scene-{self._key}-{number}.npz"

    def _trim(self) -> None:
        files = []
        for path in self._folder.iterdir():
            if _SCENE_FILE.fullmatch(path.name):
                with contextlib.suppress(FileNotFoundError):
                    status = path.stat()
                    files.append((status.st_mtime_ns, status.st_size, path))
        self._room = 0.02 * self._max_bytes
        excess = sum(size for _, size, _ in files) + 2 * self._room - self._max_bytes
        for _, size, path in sorted(files):
            if excess <= 0:
                break
            path.unlink(missing_ok=True)
            excess -= size
