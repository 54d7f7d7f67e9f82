"""The error measures of the flow benchmarks."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from flowinpaint_tf.io.flow_files import as_flow
from flowinpaint_tf.io.frames import describe_size

Scores = dict[str, float]

MEASURES = ("epe", "over_3px", "over_4px", "over_5px", "fl")


def score_flow(flow: Any, truth: Any) -> Scores | None:
    """Scores `[H, W, 2]` flow wherever `truth` is not NaN; returns `None` if that is nowhere.

    Returns:
        `epe`, the mean end-point error in pixels; `over_3px`, `over_4px` and `over_5px`, the
        percentages of pixels with a larger error; `fl`, KITTI's percentage with an error over both
        3 px and 5% of the true length; and `pixels`, the number scored.
    """
    flow, truth = as_flow(flow, "flow"), as_flow(truth, "truth")
    if flow.shape != truth.shape:
        raise ValueError(
            f"flow: expected the truth's size, {describe_size(truth.shape)}, "
            f"received {describe_size(flow.shape)}"
        )
    known = ~np.isnan(truth[..., 0])
    if not known.any():
        return None
    error, length = end_point_error(flow, truth)[known], end_point_error(truth, 0)[known]
    if np.isnan(error).any():
        raise ValueError("flow: expected a vector wherever the truth is known, received NaN")
    return {
        "epe": float(error.mean(dtype=np.float64)),
        **{f"over_{limit}px": 100 * float((error > limit).mean()) for limit in (3, 4, 5)},
        "fl": 100 * float(((error > 3) & (error > 0.05 * length)).mean()),
        "pixels": error.size,
    }


def end_point_error(flow: np.ndarray, truth: np.ndarray | float) -> np.ndarray:
    difference = flow - truth
    return np.hypot(difference[..., 0], difference[..., 1])


def average_scores(scores: Sequence[Scores], *, by_pixel: bool) -> Scores | None:
    """Gives each pixel the same weight, or else each pair."""
    if not scores:
        return None
    pixels = [one["pixels"] for one in scores]
    weights = pixels if by_pixel else None
    means = {
        measure: float(np.average([one[measure] for one in scores], weights=weights))
        for measure in MEASURES
    }
    return {**means, "pixels": sum(pixels), "pairs": len(scores)}


def score_mask(mask: np.ndarray, truth: np.ndarray) -> Scores:
    return _with_f1(int((mask & truth).sum()), int(mask.sum()), int(truth.sum()))


def pool_mask_scores(scores: Sequence[Scores]) -> Scores | None:
    if not scores:
        return None
    return _with_f1(*(sum(one[key] for one in scores) for key in ("correct", "marked", "occluded")))


def _with_f1(correct: float, marked: float, occluded: float) -> Scores:
    # Marking nothing where nothing is occluded is a perfect answer.
    f1 = 2 * correct / (marked + occluded) if marked + occluded else 1.0
    return {"f1": f1, "correct": correct, "marked": marked, "occluded": occluded}
