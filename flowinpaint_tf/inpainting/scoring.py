"""How far another method's vectors deserve trust, judged by the two frames."""

import numpy as np
import tensorflow as tf

from flowinpaint_tf.inference.warping import leaves_frame, warp

_PATCH = 5
# In grey levels squared. A patch with less variance than this matches anywhere, so proves nothing.
_NOISE = 2.0
# The score of a poor match. It is not 0, so that a wide area of them, as in glare or blur, keeps
# its flow, and only narrow ones are overruled by their neighbours.
_POOR = 0.05
# The score of a vector that leaves the frame, and so cannot be checked.
_UNCHECKED = 0.3
# In pixels per pixel. Flow that changes this fast is usually a boundary that has been smeared.
_STEEP = 0.2


def score_vectors(first: np.ndarray, second: np.ndarray, flow: np.ndarray) -> np.ndarray:
    """Scores dense flow from 0 to 1: high where it is smooth, and a patch is like its target."""
    match = _POOR + (1 - _POOR) * _similarity(first, warp(second, flow)) ** 4
    match[leaves_frame(flow)] = _UNCHECKED
    padded = np.pad(flow, ((1, 1), (1, 1), (0, 0)), mode="edge")
    across, down = padded[1:-1, 2:] - padded[1:-1, :-2], padded[2:, 1:-1] - padded[:-2, 1:-1]
    squared_slope = (across**2 + down**2).sum(axis=-1) / 4
    return match / (1 + squared_slope / _STEEP**2)


def local_mean(values: np.ndarray, window: int) -> np.ndarray:
    """Of `[H, W, C]`, over the part of a square window that is inside the frame."""
    columns = tf.nn.avg_pool2d(values[None], (window, 1), 1, "SAME")
    return tf.nn.avg_pool2d(columns, (1, window), 1, "SAME").numpy()[0]


def _similarity(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """SSIM's contrast and structure terms, which ignore a change of brightness."""
    one, other = one - 127.5, other - 127.5  # Small squares keep float32's precision.
    one_mean, other_mean = local_mean(one, _PATCH), local_mean(other, _PATCH)
    covariance = local_mean(one * other, _PATCH) - one_mean * other_mean
    variances = local_mean(one**2 + other**2, _PATCH) - one_mean**2 - other_mean**2
    return np.clip(2 * covariance.mean(axis=-1) / (variances.mean(axis=-1) + _NOISE), 0, 1)
