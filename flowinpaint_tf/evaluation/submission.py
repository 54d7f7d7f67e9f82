"""The folders that Sintel's and KITTI's servers score."""

import warnings
from pathlib import Path

import numpy as np

from flowinpaint_tf.evaluation.benchmark import Progress
from flowinpaint_tf.inference.estimator import Estimator
from flowinpaint_tf.inference.graphs import ModelSource
from flowinpaint_tf.io.atomic import StrPath, atomic_folder
from flowinpaint_tf.io.flow_files import KITTI_RANGE, write_flow
from flowinpaint_tf.io.frames import load_frame
from flowinpaint_tf.io.layouts import Pair, find_pairs

_TEST_PAIRS = {"sintel": 2 * 552, "kitti2012": 195, "kitti2015": 200}


def write_submission(
    dataset: str,
    root: StrPath,
    output: StrPath,
    *,
    model: ModelSource = "auto",
    quality: str = "balanced",
    scale: float | None = None,
    progress: Progress | None = None,
) -> int:
    """Writes the flow of a benchmark's test pairs in its own layout, and returns their number.

    Args:
        dataset: `sintel`, `kitti2012` or `kitti2015`.
        root: The unpacked data set, which holds Sintel's `test` or KITTI's `testing`.
        output: A new or empty folder. It appears once it is complete.
        model, quality, scale, progress: As for `evaluate`.
    """
    if dataset not in _TEST_PAIRS:
        raise ValueError(
            f"dataset: expected one of {', '.join(_TEST_PAIRS)} for a submission, "
            f"received {dataset!r}"
        )
    output = Path(output)
    if output.is_dir() and any(output.iterdir()):
        raise FileExistsError(f"{output}: expected a new or empty folder for the submission")
    pairs, skipped = find_pairs(dataset, root, split="test")
    if len(pairs) != _TEST_PAIRS[dataset]:
        gaps = "".join(f"; {one.subset} {one.name}: {one.reason}" for one in skipped[:3])
        warnings.warn(
            f"{root} has {len(pairs)} test pairs, and the benchmark expects "
            f"{_TEST_PAIRS[dataset]}{gaps}",
            stacklevel=2,
        )
    estimator = Estimator(model=model, quality=quality, scale=scale)
    output.parent.mkdir(parents=True, exist_ok=True)
    with atomic_folder(output) as draft:
        for done, pair in enumerate(pairs):
            if progress:
                progress(done, len(pairs))
            first, second = load_frame(pair.first, "first"), load_frame(pair.second, "second")
            flow = estimator.estimate(first, second).flow
            path = draft / _submitted_name(pair)
            path.parent.mkdir(parents=True, exist_ok=True)
            write_flow(path, flow if dataset == "sintel" else _clip_for_kitti(flow, pair))
    return len(pairs)


def _submitted_name(pair: Pair) -> Path:
    if pair.subset == "kitti2012":
        return Path(pair.first.name)
    if pair.subset == "kitti2015":
        return Path("flow", pair.first.name)
    return Path(*pair.first.parts[-3:]).with_suffix(".flo")


def _clip_for_kitti(flow: np.ndarray, pair: Pair) -> np.ndarray:
    clipped = np.clip(flow, *KITTI_RANGE)
    if count := int((clipped != flow).any(axis=-1).sum()):
        warnings.warn(f"{pair.name}: clipped {count} pixels to KITTI's ±512 px", stacklevel=3)
    return clipped
