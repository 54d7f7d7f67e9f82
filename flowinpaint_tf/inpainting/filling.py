"""Dense flow from some of it, along the edges of its frame."""

import functools
import os
from typing import Any

import numpy as np
import tensorflow as tf

from flowinpaint_tf.inference.callers import check_can_run
from flowinpaint_tf.inference.graphs import FRAME, building, resolve_model, trace
from flowinpaint_tf.inpainting.scoring import local_mean, score_vectors
from flowinpaint_tf.io.arrays import as_numbers
from flowinpaint_tf.io.flow_files import as_flow, read_flow
from flowinpaint_tf.io.frames import (
    Frame,
    FrameSource,
    Stretch,
    check_same_size,
    describe_size,
    load_frame,
    read_image,
)
from flowinpaint_tf.layers import TVInpainting

# The regulariser pulls on a pixel with at most δ along each of its edges. The solver's confidence
# is in the same unit: a vector with less than δ is easily overruled, and one with 4δ never is.
_DELTA = 0.1
# Odds that hold a lone vector on the coarsest level too, where its confidence is diluted.
_CERTAIN_ODDS = 100
_ITERATIONS = (500, 500, 300, 300)
_DENSITY_WINDOW = 21
# In grey levels; and a floor, so that strong texture does not cut a pixel off from all others.
_EDGE_CONTRAST, _LEAST_COLOUR_WEIGHT = 5, 0.005
# The network cuts deep, even in texture, which puts a wrong vector out of its neighbours' reach.
# This power softens its cuts when vectors may be overruled.
_SOFTENING = 0.25
# The network's hidden layers take 256 bytes a pixel, so it sees a large frame in bands of rows.
_BAND_PIXELS, _BAND_MARGIN = 2**20, 32


def inpaint_flow(
    first: FrameSource,
    flow: Any,
    *,
    second: FrameSource = None,
    confidence: Any = None,
    value_range: tuple[float, float] | None = None,
) -> np.ndarray:
    """Fills in flow where it is unknown, letting it break only at the edges of `first`.

    Args:
        first: The frame in which the flow starts, in any form that `estimate_flow` takes.
        flow: `[H, W, 2]` with NaN where it is unknown, or the path of a flow file.
        second: The frame in which the flow ends. With it, each vector is scored by how well it
            matches the two frames, and poor ones are replaced: this cleans another method's flow.
        confidence: `[H, W]` from 0 to 1, or the path of a grey picture. 0 ignores a vector and 1,
            the default, keeps it; in between its neighbours can overrule it. With `second`, it
            multiplies the score. NaN and masked entries count as 0.
        value_range: The frames' values of black and white, as for `estimate_flow`.

    Returns:
        Float32 `[H, W, 2]`, finite everywhere.

    Example:
        >>> sparse = np.full((height, width, 2), np.nan)
        >>> sparse[rows, columns] = tracked_vectors
        >>> dense = fi.inpaint_flow("frame1.png", sparse)
    """
    check_can_run()
    frames = [load_frame(first, "first")]
    if second is not None:
        frames.append(load_frame(second, "second"))
        check_same_size(*frames)
    flow = read_flow(flow) if isinstance(flow, str | os.PathLike) else as_flow(flow, "flow")
    _check_size(flow, "flow", frames[0])
    trust = np.where(np.isnan(flow[..., 0]), 0, _read_confidence(confidence, frames[0]))
    if not trust.any():
        raise ValueError("flow: expected a known vector with a confidence above 0, received none")
    images = Stretch(value_range).rgb(*frames)
    with building:
        diffusion, solver = _graphs()
    certain = second is None and np.isin(trust, (0, 1)).all()
    weights = _learned_weights(diffusion, images[0]) ** (1 if certain else _SOFTENING)
    weights *= _colour_weights(images[0])

    def solve(odds: np.ndarray) -> np.ndarray:
        problem = flow, _DELTA * odds[..., None], weights
        return solver(*(tf.constant(part[None], tf.float32) for part in problem)).numpy()[0]

    odds = trust / np.maximum(1 - trust, 1 / _CERTAIN_ODDS)
    if second is None:
        return solve(odds)
    # Scoring compares patches, so it needs flow between sparse vectors too.
    scores = score_vectors(images[0], images[1], flow if trust.all() else solve(odds))
    # A sparse vector speaks for the empty pixels around it.
    density = local_mean((trust > 0).astype(np.float32)[..., None], _DENSITY_WINDOW)[..., 0]
    return solve(trust * scores / np.maximum(density, _DENSITY_WINDOW**-2))


@functools.cache
def _graphs() -> tuple[Any, Any]:
    network = resolve_model("tv").get_layer("diffusion")
    layer = TVInpainting(iterations=_ITERATIONS, delta=_DELTA)
    problem = [tf.TensorSpec([1, None, None, channels]) for channels in (2, 1, 2)]
    return trace(lambda frame: network(frame), FRAME), trace(lambda *x: layer(list(x)), *problem)


def _learned_weights(diffusion: Any, rgb: np.ndarray) -> np.ndarray:
    height, width = rgb.shape[:2]
    rows = max(_BAND_MARGIN, _BAND_PIXELS // width)
    weights = np.empty((height, width, 2), np.float32)
    for top in range(0, height, rows):
        above = min(top, _BAND_MARGIN)
        band = diffusion(tf.constant(rgb[None, top - above : top + rows + _BAND_MARGIN]))
        weights[top : top + rows] = band.numpy()[0, above : above + rows]
    return weights


def _colour_weights(rgb: np.ndarray) -> np.ndarray:
    """The network learned among dense matches, and cuts only at sure edges. Faint ones help too."""
    right = np.diff(rgb, axis=1, append=rgb[:, -1:])
    down = np.diff(rgb, axis=0, append=rgb[-1:])
    contrast = np.dstack([np.sqrt((step**2).mean(axis=-1)) for step in (right, down)])
    return np.maximum(np.exp(-contrast / _EDGE_CONTRAST), _LEAST_COLOUR_WEIGHT)


def _read_confidence(source: Any, frame: Frame) -> np.ndarray:
    if source is None:
        return np.ones(frame.size, np.float32)
    if isinstance(source, str | os.PathLike):
        source = read_image(source).mean(axis=-1) / 255
    values = as_numbers(source, "confidence", "an array or a path").astype(np.float32)
    if values.ndim == 3 and values.shape[2] == 1:
        values = values[..., 0]
    if values.ndim != 2:
        raise ValueError(f"confidence: expected shape [height, width], received {values.shape}")
    _check_size(values, "confidence", frame)
    values[np.isnan(values)] = 0
    if not 0 <= values.min() <= values.max() <= 1:
        raise ValueError(
            f"confidence: expected values from 0 to 1, received {values.min()} to {values.max()}"
        )
    return values


def _check_size(values: np.ndarray, argument: str, frame: Frame) -> None:
    if values.shape[:2] != frame.size:
        raise ValueError(
            f"{argument}: expected the size of {frame.name}, {describe_size(frame.size)}, "
            f"received {describe_size(values.shape)}"
        )
