"""A data set's pairs on disk: finding, splitting and reading them."""

import hashlib
import math
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from flowinpaint_tf.io.folders import list_folders
from flowinpaint_tf.io.frames import Stretch, check_same_size, describe_size, load_frame
from flowinpaint_tf.io.layouts import DATASET_NAMES, Listing, Pair, find_pairs
from flowinpaint_tf.io.splits import group_by_drive, official_validation

from .archives import cache_folder, find_archives, fingerprint, unpack

VALIDATION_SHARE = 0.1


def _listing(dataset: str, root: Path) -> Listing:
    try:
        return find_pairs(dataset, root)
    except ValueError as error:
        # Archives often wrap everything in one folder, such as FlyingChairs_release.
        if len(wrappers := list_folders(root)) == 1:
            try:
                return find_pairs(dataset, wrappers[0])
            except ValueError:
                pass
        raise error


def locate(dataset: str, root: Path) -> Listing | list[Path]:
    """The pairs under `root`, or failing that the archives there that should hold them."""
    try:
        return _listing(dataset, root)
    except ValueError:
        if dataset in DATASET_NAMES and (archives := find_archives(dataset, root)):
            return archives
        raise


def find_splits(dataset: str, root: Path, scratch: Path | None = None) -> dict[str, list[Pair]]:
    """The pairs of "train", "validation" and "all". Archives unpack into `scratch` or the cache."""
    found = locate(dataset, root)
    if not isinstance(found, Listing):
        folder = (scratch or cache_folder()) / fingerprint(found)
        if not folder.is_dir():
            unpack(found, folder)
        try:
            found = _listing(dataset, folder)
        except ValueError as error:
            raise ValueError(str(error).replace(str(folder), str(root))) from None
    pairs, skipped = found
    if skipped:
        warnings.warn(
            f"{root}: using {len(pairs)} pairs and skipping {len(skipped)}, "
            f"such as {skipped[0].name} ({skipped[0].reason})",
            stacklevel=3,
        )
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


def read_pair(pair: Pair) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The two frames, float32 from 0 to 255, and the flow."""
    frames = [load_frame(path, "frame") for path in (pair.first, pair.second)]
    check_same_size(*frames)
    flow = pair.read_truth()
    if flow.shape[:2] != frames[0].size:
        raise ValueError(
            f"{pair.flow}: expected the size of its frames, {describe_size(frames[0].size)}, "
            f"received {describe_size(flow.shape)}"
        )
    if frames[0].known is not None:
        flow[~frames[0].known] = np.nan
    first, second = Stretch().rgb(*frames)
    return first, second, flow
