"""Flow where a frame has no values."""

import numpy as np

from flowinpaint_tf.inference.graphs import Stages
from flowinpaint_tf.inference.warping import warp
from flowinpaint_tf.io.frames import Frame
from flowinpaint_tf.io.resampling import fill_holes, resize_channel

# A pixel is well surrounded if, within about this many pixels, nearly as many are known as usual.
_REACH, _SURROUNDED = 8, 0.95
# On a plain surface the filling misleads the model this far, which shows in its uncertainty.
_DOUBTED_REACH = 32
# A match is sure up to this many times the lower quartile of the uncertainty. Another is given up
# if the sure ones' flow is within this many times its own uncertainty: many, since the model
# does not know that the filling is not the scene.
_SURE, _PLAUSIBLE = 2.0, 6.0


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
    if "uncertainty" in stages:
        near = _blurred(kept.astype(np.float32), _DOUBTED_REACH) < _SURROUNDED
        kept &= ~(near & _doubted(flow, stages["uncertainty"][..., 0], kept))
    filled = fill_holes(flow, kept)
    changed = {"flow": filled, "confidence": stages["confidence"] * kept[..., None]}
    if "uncertainty" in stages:
        change = np.linalg.norm(filled - flow, axis=-1, keepdims=True)
        changed["uncertainty"] = np.maximum(stages["uncertainty"], change)
    return stages | changed


def _doubted(flow: np.ndarray, uncertainty: np.ndarray, kept: np.ndarray) -> np.ndarray:
    sure = kept & (uncertainty <= _SURE * np.quantile(uncertainty[kept], 0.25))
    change = np.linalg.norm(fill_holes(flow, sure) - flow, axis=-1)
    return ~sure & (change < _PLAUSIBLE * uncertainty)


def _well_known(frame: Frame, size: tuple[int, int]) -> np.ndarray:
    """Leaves out the rims of holes, but not the neighbours of dropouts that are everywhere."""
    if frame.known is None:
        return np.ones(size, bool)
    share = resize_channel(frame.known.astype(np.float32), size)
    density = _blurred(share, _REACH)
    known = share >= share.max() / 2
    return known & (density >= _SURROUNDED * np.median(density[known]))


def _blurred(channel: np.ndarray, reach: int) -> np.ndarray:
    height, width = channel.shape
    coarse = resize_channel(channel, (-(-height // reach), -(-width // reach)))
    return resize_channel(coarse, (height, width))
