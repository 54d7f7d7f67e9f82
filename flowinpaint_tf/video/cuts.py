"""Tells a scene cut from motion: after a cut, no flow lines up the frames' detail."""

import math
from collections.abc import Sequence

import numpy as np
from PIL import Image

from flowinpaint_tf.inference.warping import leaves_frame, warp
from flowinpaint_tf.io.frames import Frame
from flowinpaint_tf.io.levels import BYTE_LEVELS, Levels
from flowinpaint_tf.io.resampling import resize_channel, sum_3x3

# At about this size, noise, blur and small errors of the flow have averaged out.
_PIXELS = 256 * 192
_BLOCK = 12
# In grey levels: the deviation of detail below which a block is flat.
_FLAT = 1.0
_LEAST_CORRELATION = 0.7
_LEAST_MATCHED, _LEAST_TEXTURED = 0.22, 0.05  # shares of the blocks


def thumbnails(first: Frame, second: Frame, levels: Sequence[Levels]) -> list[np.ndarray]:
    """Both frames, small and grey, with NaN where they are unknown."""
    scale = min(1.0, math.sqrt(_PIXELS / math.prod(first.size)))
    size = max(1, round(first.size[0] * scale)), max(1, round(first.size[1] * scale))
    return [_thumbnail(*one, size) for one in zip((first, second), levels, strict=True)]


def is_cut(small_frames: Sequence[np.ndarray], flow: np.ndarray) -> bool:
    """Whether too little of the `thumbnails`' detail agrees. Without detail there is no cut."""
    first, second = small_frames
    if min(first.shape) < _BLOCK or np.isnan(flow[0, 0, 0]):
        return False
    ratios = np.divide(first.shape, flow.shape[:2])[::-1]
    small = np.dstack([resize_channel(flow[..., i], first.shape) * ratios[i] for i in (0, 1)])
    own, other = _detail(first), _detail(second)
    warped = np.where(leaves_frame(small), 0, warp(other[..., None], small)[..., 0])
    own_energy, other_energy, warped_energy = (_block_means(x * x) for x in (own, other, warped))
    # A frame may be flat where the other is not: there, too, the detail does not agree.
    textured = max(np.mean(energy > _FLAT**2) for energy in (own_energy, other_energy))
    agreeing = _block_means(own * warped) > _LEAST_CORRELATION * np.sqrt(own_energy * warped_energy)
    matched = np.mean(agreeing & (np.maximum(own_energy, warped_energy) > _FLAT**2))
    return bool(textured > _LEAST_TEXTURED and matched < _LEAST_MATCHED * textured)


def _thumbnail(frame: Frame, levels: Levels, size: tuple[int, int]) -> np.ndarray:
    if frame.is_blank:
        return np.full(size, np.nan, np.float32)
    if frame.kind == "byte" and levels == BYTE_LEVELS and frame.known is None:
        samples = frame.samples[..., 0] if frame.samples.shape[2] == 1 else frame.samples
        return resize_channel(np.asarray(Image.fromarray(samples).convert("F")), size)
    grey = frame.rgb(levels, size).mean(-1)
    if frame.known is not None:
        grey[resize_channel(frame.known.astype(np.float32), size) < 0.5] = np.nan
    return grey


def _detail(grey: np.ndarray) -> np.ndarray:
    """A band-pass. Flow can line up the broad shapes of any two pictures, but not this."""
    narrow = _blurred(grey)
    return np.nan_to_num(narrow - _blurred(_blurred(narrow))) * 2


def _blurred(values: np.ndarray) -> np.ndarray:
    return sum_3x3(np.pad(values, 1, "edge"))[1:-1, 1:-1] / 9


def _block_means(values: np.ndarray) -> np.ndarray:
    rows, columns = (size // _BLOCK for size in values.shape)
    whole = values[: rows * _BLOCK, : columns * _BLOCK]
    return whole.reshape(rows, _BLOCK, columns, _BLOCK).mean((1, 3))
