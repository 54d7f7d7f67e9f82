"""Checks on where a command will write, made before any work and before TensorFlow loads."""

import os
import tempfile
from collections.abc import Collection
from pathlib import Path

# The library's own lists would cost the import of TensorFlow; a test keeps them equal.
FLOW = (".flo", ".png", ".pfm", ".npy")
VIDEO = (".mp4", ".mov", ".mkv", ".webm")
PICTURE = (".png", ".jpg", ".jpeg", ".webp", ".tif", ".tiff", ".bmp")


class Outputs:
    """Refuses an output that cannot be written, or is an input or another output.

    Options that were not given are `None`, and pass. Declare a folder before the files in it.
    """

    def __init__(self, *inputs: Path | str | None) -> None:
        self._inputs = [Path(path) for path in inputs if path is not None]
        self._folders: list[Path] = []
        self._files: list[Path] = []

    def folder(self, path: Path | None) -> None:
        """A folder that the command will create if need be."""
        if path is None:
            return
        self._check_unclaimed(path)
        existing = next(folder for folder in (path, *path.absolute().parents) if folder.exists())
        if not existing.is_dir():
            raise NotADirectoryError(f"{existing}: expected a folder for output, found a file")
        _check_writable(existing, path)
        self._folders.append(_real(path))

    def file(self, path: Path | None, extensions: Collection[str]) -> None:
        if path is None:
            return
        if path.exists() and not path.is_file():
            raise FileExistsError(f"{path}: expected a file to write, found a folder or a device")
        if path.suffix.lower() not in extensions:
            raise ValueError(
                f"{path}: expected one of the extensions {', '.join(extensions)}, "
                f"received {path.suffix or 'none'}"
            )
        self._check_unclaimed(path)
        parent = _real(path).parent
        if not any(folder.is_relative_to(parent) for folder in self._folders):
            if not parent.is_dir():
                raise FileNotFoundError(f"{path}: the folder {path.parent} does not exist")
            _check_writable(parent, path)
        self._files.append(_real(path))

    def create_folders(self) -> None:
        for folder in self._folders:
            folder.mkdir(parents=True, exist_ok=True)

    def _check_unclaimed(self, path: Path) -> None:
        if path.exists() and any(other.exists() and path.samefile(other) for other in self._inputs):
            raise ValueError(f"{path}: this is an input, and inputs are never overwritten")
        if _real(path) in self._files + self._folders:
            raise ValueError(f"{path}: two outputs would be written here")


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _check_writable(folder: Path, output: Path) -> None:
    """Permission bits do not tell of a read-only disk, so this tries."""
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise OSError(f"{output}: cannot write in {folder} ({error.strerror})") from error
