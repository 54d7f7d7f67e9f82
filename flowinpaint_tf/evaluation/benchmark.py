"""Running a model over the pairs of a data set."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from flowinpaint_tf.evaluation.scores import (
    average_scores,
    end_point_error,
    pool_mask_scores,
    score_flow,
    score_mask,
)
from flowinpaint_tf.inference.estimator import Estimator, FlowResult
from flowinpaint_tf.inference.graphs import ModelSource
from flowinpaint_tf.io.atomic import StrPath
from flowinpaint_tf.io.flow_files import read_flow
from flowinpaint_tf.io.frames import (
    Frame,
    check_not_blank,
    check_same_size,
    describe_size,
    load_frame,
)
from flowinpaint_tf.io.images import write_picture
from flowinpaint_tf.io.layouts import Pair, Skipped, find_pairs
from flowinpaint_tf.io.splits import CHAIRS_SPLIT, official_validation, split_pairs
from flowinpaint_tf.visualization.pictures import error_picture

Report = dict[str, Any]
# Called with the number of pairs done and their total.
Progress = Callable[[int, int], None]


class Example(NamedTuple):
    first: Frame
    second: Frame
    truth: np.ndarray
    visible_truth: np.ndarray | None
    occluded: np.ndarray | None


def evaluate(
    dataset: str,
    root: StrPath,
    *,
    model: ModelSource = "auto",
    quality: str = "balanced",
    scale: float | None = None,
    bidirectional: bool = False,
    held_out: bool = False,
    error_maps: StrPath | None = None,
    progress: Progress | None = None,
) -> Report:
    """Scores a model on every pair under `root` that has readable frames and truth.

    Of FlyingChairs and FlyingThings3D, only the official validation pairs are scored.

    Args:
        dataset: `sintel`, `kitti2015` or another name from docs/files.md; or `folder` for your own
            pairs.
        root: The unpacked data set, whole or partial.
        model, quality, scale: As for `estimate_flow`.
        bidirectional: Also scores the occlusion mask, on pairs that have a true one.
        held_out: Scores only the validation split, which training on this data set does not see.
        error_maps: A folder for a picture of each pair's errors.
        progress: Called with the number of pairs done and their total.

    Returns:
        A dict that JSON can hold: `pairs`, a list of each pair's scores; `overall`, their means for
        each subset; `subfolders`, the same for each of a subset's subfolders, if it has several;
        and `skipped`, the pairs left out, each with its reason.
    """
    pairs, skipped = find_pairs(dataset, root)
    if held_out:
        pairs = _held_out_pairs(dataset, Path(root), pairs)
    elif dataset == "chairs" or dataset.startswith("things"):
        pairs = _validation_pairs(dataset, Path(root), pairs)
    estimator = Estimator(model=model, quality=quality, scale=scale, bidirectional=bidirectional)
    rows = []
    for done, pair in enumerate(pairs):
        if progress:
            progress(done, len(pairs))
        try:
            example = read_example(pair)
        except (OSError, ValueError) as error:  # One damaged file must not cost hours of scoring.
            skipped.append(Skipped(pair.subset, pair.name, str(error)))
            continue
        result = estimator.estimate(example.first, example.second)
        rows.append(_score(pair, example, result))
        if error_maps is not None:
            path = Path(error_maps, pair.subset, f"{pair.name}_error.png")
            path.parent.mkdir(parents=True, exist_ok=True)
            write_picture(path, error_picture(end_point_error(result.flow, example.truth)))
    if not rows:
        raise ValueError(f"{root}: no pair could be read. {skipped[-1].reason}")
    subsets = _grouped(rows, lambda row: row["subset"])
    return {
        "dataset": dataset,
        "pairs": rows,
        "overall": {name: _overall(subset) for name, subset in subsets.items()},
        "subfolders": {name: _by_subfolder(subset) for name, subset in subsets.items()},
        "skipped": [one._asdict() for one in skipped],
    }


def _held_out_pairs(dataset: str, root: Path, pairs: list[Pair]) -> list[Pair]:
    if not (held_out := split_pairs(dataset, root, pairs)["validation"]):
        raise ValueError(
            f"{root}: all {len(pairs)} pairs are for training, so none is held out. "
            "Add another sequence, or score them all."
        )
    return held_out


def _validation_pairs(dataset: str, root: Path, pairs: list[Pair]) -> list[Pair]:
    held_out = official_validation(dataset, root, pairs)
    if held_out is None:
        missing = f"{CHAIRS_SPLIT} beside data" if dataset == "chairs" else "pair under TEST"
        warnings.warn(
            f"{root}: found no {missing}, so all {len(pairs)} pairs are scored, training pairs "
            "too. Published scores use only the validation pairs.",
            stacklevel=3,
        )
        return pairs
    if not held_out:
        raise ValueError(
            f"{root}: {CHAIRS_SPLIT} marks all {len(pairs)} pairs here for training; "
            "to score them anyway, use the data set `folder`"
        )
    return [pair for pair in pairs if pair.sequence in held_out]


def read_example(pair: Pair) -> Example:
    assert pair.flow is not None
    first, second = load_frame(pair.first, "first"), load_frame(pair.second, "second")
    check_same_size(first, second)
    check_not_blank(first, second)

    def checked(values: np.ndarray, path: Path) -> np.ndarray:
        if values.shape[:2] != first.size:
            raise ValueError(
                f"{path}: expected the frames' size, {describe_size(first.size)}, "
                f"found {describe_size(values.shape)}"
            )
        return values

    truth = checked(pair.read_truth(), pair.flow)
    if np.isnan(truth).all():
        raise ValueError(f"{pair.flow}: no pixel's flow is known")
    visible_truth = occluded = None
    if pair.visible_flow:
        visible_truth = checked(read_flow(pair.visible_flow), pair.visible_flow)
    if pair.occlusion:
        mask = load_frame(pair.occlusion, "occlusion").samples[..., 0]
        occluded = checked(mask, pair.occlusion) > 0
        visible_truth = np.where(occluded[..., None], np.nan, truth)
    return Example(first, second, truth, visible_truth, occluded)


def _score(pair: Pair, example: Example, result: FlowResult) -> Report:
    row: Report = {
        "subset": pair.subset,
        "name": pair.name,
        "all": score_flow(result.flow, example.truth),
        "non_occluded": None,
        "occlusion": None,
        "only_non_occluded_truth": pair.flow == pair.visible_flow,
    }
    if example.visible_truth is not None:
        row["non_occluded"] = score_flow(result.flow, example.visible_truth)
    if example.occluded is not None and result.occlusion is not None:
        row["occlusion"] = score_mask(result.occlusion, example.occluded)
    return row


def _grouped(rows: list[Report], key: Callable[[Report], str]) -> dict[str, list[Report]]:
    groups: dict[str, list[Report]] = {}
    for row in rows:
        groups.setdefault(key(row), []).append(row)
    return groups


def _by_subfolder(rows: list[Report]) -> dict[str, Report]:
    groups = _grouped(rows, lambda row: row["name"].rpartition("/")[0] or ".")
    return {name: _overall(group) for name, group in groups.items()} if len(groups) > 1 else {}


def _overall(rows: list[Report]) -> Report:
    def present(key: str) -> list[Any]:
        return [row[key] for row in rows if row[key] is not None]

    def means(by_pixel: bool) -> Report:
        regions = ("all", "non_occluded")
        return {region: average_scores(present(region), by_pixel=by_pixel) for region in regions}

    return {
        "mean_of_pairs": means(by_pixel=False),
        "mean_of_pixels": {
            **means(by_pixel=True),
            "occlusion": pool_mask_scores(present("occlusion")),
        },
    }
