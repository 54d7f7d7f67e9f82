"""A data set's pairs on disk: finding, splitting and reading them."""

import warnings
from pathlib import Path

import numpy as np

from flowinpaint_tf.io.folders import list_folders
from flowinpaint_tf.io.frames import Stretch, check_same_size, describe_size, load_frame
from flowinpaint_tf.io.layouts import DATASET_NAMES, Listing, Pair, find_pairs
from flowinpaint_tf.io.splits import split_pairs

from .archives import cache_folder, find_archives, fingerprint, unpack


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
    return split_pairs(dataset, root, pairs)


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
