"""Resizing, and smooth values for the pixels that have none."""

import numpy as np
from PIL import Image

# Of the weight in a block, the share at which its own mean counts in full.
_ENOUGH = 0.5
# In pixels. A hole is filled smoothly only this far from its rim, where it hardly affects matches.
_CARRIED = 8


def resize_channel(channel: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    """Bilinear resizing of float32 `[H, W]`, which averages over the area when it shrinks."""
    if channel.shape == size:
        return channel
    return np.asarray(Image.fromarray(channel).resize(size[::-1], Image.Resampling.BILINEAR))


def fill_holes(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Continues float32 `[H, W, C]` from the `known` pixels, by pull-push interpolation."""
    weights = known.astype(np.float32)
    channels = np.moveaxis(values, -1, 0)
    return np.dstack([_pull_push(np.where(known, channel, 0), weights) for channel in channels])


def extend_picture(channel: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Fills the holes of float32 `[H, W]` so that their rims, which stay put, leave no edge.

    The rim's own values are carried outwards first, and so move as the picture does.
    """
    values = np.where(known, channel, 0)
    for _ in range(_CARRIED):
        if known.all():
            return values
        count = sum_3x3(known.astype(np.uint8))
        values = np.where(known, values, sum_3x3(values) / np.maximum(count, 1))
        known = count > 0
    return _pull_push(values, known.astype(np.float32))


def sum_3x3(values: np.ndarray) -> np.ndarray:
    padded = np.pad(values, 1)
    rows = padded[:-2] + padded[1:-1] + padded[2:]
    return rows[:, :-2] + rows[:, 1:-1] + rows[:, 2:]


def _pull_push(weighted: np.ndarray, weights: np.ndarray) -> np.ndarray:
    means = weighted / np.maximum(weights, np.finfo(np.float32).tiny)
    if weights.size == 1 or weights.min() >= _ENOUGH:
        return means
    height, width = weights.shape
    half = (height + 1) // 2, (width + 1) // 2
    coarse = _pull_push(resize_channel(weighted, half), resize_channel(weights, half))
    share = np.minimum(weights / _ENOUGH, 1)
    return share * means + (1 - share) * resize_channel(coarse, (height, width))
