"""The contents of a folder, in the order in which people number them."""

import itertools
import re
import warnings
from collections.abc import Collection
from pathlib import Path

from flowinpaint_tf.io.images import IMAGE_EXTENSIONS


def natural_key(path: Path) -> tuple[list[str | int], str]:
    """Sorts frame2 before frame10."""
    parts = re.split(r"(\d+)", path.stem.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], path.name


def list_files(folder: Path, extensions: Collection[str]) -> list[Path]:
    return [
        path for path in _visible(folder) if path.suffix.lower() in extensions and not path.is_dir()
    ]


def list_frames(folder: Path) -> list[Path]:
    """The pictures that make up a sequence, without strays such as `cover.jpg`.

    If most names are alike but for their digits, those are the sequence. If not, all are.
    """
    pictures = list_files(folder, IMAGE_EXTENSIONS)
    series: dict[str, list[Path]] = {}
    for path in pictures:
        series.setdefault(re.sub(r"\d+", "0", path.stem.casefold()), []).append(path)
    frames = max(series.values(), key=len, default=[])
    numbered = sum(len(paths) for name, paths in series.items() if "0" in name)
    if len(frames) < 2 or 2 * len(frames) <= numbered:
        if sum(len(paths) > 1 for paths in series.values()) > 1:
            examples = " and ".join([paths[0].name for paths in series.values() if paths[1:]][:2])
            raise ValueError(f"{folder}: expected one sequence, found several, such as {examples}")
        frames = pictures
    if strays := sorted(set(pictures) - set(frames)):
        warnings.warn(
            f"{folder}: ignored {len(strays)} of its pictures, such as {strays[0].name}, "
            f"for not being named like {frames[0].name}",
            stacklevel=2,
        )
    for one, other in itertools.pairwise(frames):
        if one.stem == other.stem:
            raise ValueError(
                f"{folder}: expected one file a frame, found {one.name} and {other.name}"
            )
    return frames


def list_folders(folder: Path) -> list[Path]:
    return [path for path in _visible(folder) if path.is_dir()]


def _visible(folder: Path) -> list[Path]:
    """Leaves out hidden files, among them the `._name.png` that macOS adds to copies."""
    if not folder.is_dir():
        return []
    paths = (path for path in folder.iterdir() if not path.name.startswith((".", "__MACOSX")))
    return sorted(paths, key=natural_key)
