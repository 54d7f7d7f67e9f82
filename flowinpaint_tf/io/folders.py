"""The contents of a folder, in the order in which people number them."""

import re
from collections.abc import Collection
from pathlib import Path


def natural_key(path: Path) -> tuple[list[str | int], str]:
    """Sorts frame2 before frame10."""
    parts = re.split(r"(\d+)", path.stem.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], path.name


def list_files(folder: Path, extensions: Collection[str]) -> list[Path]:
    return [
        path for path in _visible(folder) if path.suffix.lower() in extensions and not path.is_dir()
    ]


def list_folders(folder: Path) -> list[Path]:
    return [path for path in _visible(folder) if path.is_dir()]


def _visible(folder: Path) -> list[Path]:
    """Leaves out hidden files, among them the `._name.png` that macOS adds to copies."""
    if not folder.is_dir():
        return []
    paths = (path for path in folder.iterdir() if not path.name.startswith((".", "__MACOSX")))
    return sorted(paths, key=natural_key)
