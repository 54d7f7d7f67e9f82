"""Flow where a frame has no values."""

import numpy as np

from flowinpaint_tf.inference.graphs import Stages
from flowinpaint_tf.inference.warping import warp
from flowinpaint_tf.io.frames import Frame
from flowinpaint_tf.io.resampling import fill_holes, resize_channel

# A pixel is well surrounded if, within about this many pixels, nearly as many are known as usual.
_REACH, _SURROUNDED = 8, 0.95


def inpaint_unknown(stages: Stages, first: Frame, second: Frame) -> Stages:
    """Replaces the flow that starts or ends in or beside a hole, where the model saw filling."""
    if first.known is None and second.known is None:
        return stages
    flow = stages["flow"]
    size = flow.shape[0], flow.shape[1]
    starts, ends = _well_known(first, size), _well_known(second, size)
    kept = starts & (warp(ends[..., None].astype(np.float32), flow)[..., 0] > 0.5)
    if not kept.any():
        kept = starts
    filled = fill_holes(flow, kept)
    changed = {"flow": filled, "confidence": stages["confidence"] * kept[..., None]}
    if "uncertainty" in stages:
        change = np.linalg.norm(filled - flow, axis=-1, keepdims=True)
        changed["uncertainty"] = np.maximum(stages["uncertainty"], change)
    return stages | changed


def _well_known(frame: Frame, size: tuple[int, int]) -> np.ndarray:
    """Leaves out the rims of holes, but not the neighbours of dropouts that are everywhere."""
    if frame.known is None:
        return np.ones(size, bool)
    share = resize_channel(frame.known.astype(np.float32), size)
    coarse = -(-size[0] // _REACH), -(-size[1] // _REACH)
    density = resize_channel(resize_channel(share, coarse), size)
    known = share >= share.max() / 2
    return known & (density >= _SURROUNDED * np.median(density[known]))
