"""Which pairs belong together, and which are held out. A benchmark's own split comes first."""

import dataclasses
import hashlib
import math
import re
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path

from flowinpaint_tf.io.layouts import Pair

VALIDATION_SHARE = 0.1
CHAIRS_SPLIT = "FlyingChairs_train_val.txt"
_KITTI_MAPPING = "mapping/train_mapping.txt"
_KITTI_PAIRS = 200
_SPLIT_FILES = {
    "chairs": (CHAIRS_SPLIT,),
    "kitti2015": (_KITTI_MAPPING, f"devkit*/**/{_KITTI_MAPPING}", "devkit_scene_flow*.zip"),
}


def split_pairs(dataset: str, root: Path, pairs: list[Pair]) -> dict[str, list[Pair]]:
    """The pairs of "train", "validation" and "all"."""
    if dataset == "kitti2015":
        pairs = group_by_drive(root, pairs)
    held_out = official_validation(dataset, root, pairs)
    if held_out is None:
        held_out = _validation_sequences(pairs)
    return {
        "train": [pair for pair in pairs if pair.sequence not in held_out],
        "validation": [pair for pair in pairs if pair.sequence in held_out],
        "all": pairs,
    }


def _validation_sequences(pairs: Sequence[Pair]) -> set[str]:
    """Ranked by a hash of the name, so the choice is the same on every machine and for any seed."""
    sequences = sorted(
        {pair.sequence for pair in pairs},
        key=lambda name: hashlib.sha256(name.encode(errors="surrogateescape")).digest(),
    )
    return set(sequences[: min(math.ceil(VALIDATION_SHARE * len(sequences)), len(sequences) - 1)])


def find_split_file(dataset: str, root: Path, pairs: Sequence[Pair] = ()) -> Path | None:
    """Looks beside the folder that holds the pairs, and beside or in what the user named."""
    # The frames are in ROOT/data for FlyingChairs, and in ROOT/training/image_2 for KITTI.
    depth = 2 if dataset == "kitti2015" else 1
    places = [pair.first.absolute().parents[depth] for pair in pairs[:1]]
    places.append(root.parent if root.is_file() else root)
    patterns = _SPLIT_FILES.get(dataset, ())
    found = (path for place in places for name in patterns for path in sorted(place.glob(name)))
    return next(found, None)


def official_validation(dataset: str, root: Path, pairs: Sequence[Pair]) -> set[str] | None:
    """The sequences that the authors hold out, or `None` if this copy does not tell."""
    if dataset.startswith("things"):
        return {pair.sequence for pair in pairs if pair.sequence.startswith("TEST/")} or None
    path = find_split_file(dataset, root, pairs) if dataset == "chairs" else None
    if path is None:
        return None
    # Line n is 1 if pair n is for training, and 2 if for validation.
    marks = _text(path.read_bytes()).split()
    numbers = {pair.sequence: int(pair.name) if pair.name.isdecimal() else 0 for pair in pairs}
    if set(marks) - {"1", "2"} or not all(0 < number <= len(marks) for number in numbers.values()):
        raise ValueError(f"{path}: expected a line with 1 or 2 for each numbered pair")
    return {sequence for sequence, number in numbers.items() if marks[number - 1] == "2"}


def group_by_drive(root: Path, pairs: Sequence[Pair]) -> list[Pair]:
    """Makes each KITTI 2015 pair's drive its sequence, where the devkit's mapping names one."""
    path = find_split_file("kitti2015", root, pairs)
    if path is None:
        return list(pairs)
    # Line n is "DATE DRIVE FRAME" for pair n, counted from 0, or empty if the drive is unpublished.
    lines = _text(_mapping_bytes(path)).rstrip().splitlines()
    if not lines:
        raise ValueError(f"{path}: the mapping is empty; unpack the devkit again, or remove it")
    drives = {}
    for number, line in enumerate(lines):
        if not line.strip():
            continue
        match = re.fullmatch(r"\s*\S+\s+(\S+_drive_\S+)\s+\d+\s*", line)
        if match is None or number >= _KITTI_PAIRS:
            raise ValueError(
                f"{path}: expected the mapping of KITTI 2015's devkit, {_KITTI_PAIRS} lines that "
                f"are empty or 'DATE DRIVE FRAME', found {line[:60]!r} on line {number + 1}"
            )
        drives[number] = match[1]
    return [
        dataclasses.replace(pair, sequence=drives.get(int(pair.name), pair.sequence))
        for pair in pairs
    ]


def _mapping_bytes(path: Path) -> bytes:
    if path.suffix != ".zip":
        return path.read_bytes()
    try:
        with zipfile.ZipFile(path) as archive:
            names = (name for name in archive.namelist() if name.endswith(_KITTI_MAPPING))
            return archive.read(next(names, _KITTI_MAPPING))
    except (zipfile.BadZipFile, zlib.error, KeyError) as error:
        raise ValueError(f"{path}: expected a complete devkit with {_KITTI_MAPPING}") from error


def _text(raw: bytes) -> str:
    encoding = "utf-16" if raw.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
    return raw.decode(encoding, "replace")
