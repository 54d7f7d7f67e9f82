"""Which pixels of the first frame the second does not show."""

import numpy as np

from flowinpaint_tf.inference.warping import leaves_frame, warp

# A mask's F1 is highest where the threshold on a true probability is half of that F1.
OCCLUDED = 0.35
# Wrong flow fails the forward-backward check too, so a failure only lowers the threshold.
_OCCLUDED_IF_INCONSISTENT = 0.2


def find_occlusion(forward: np.ndarray, backward: np.ndarray) -> np.ndarray:
    """True where a pixel leaves the frame, or the backward flow does not bring it home.

    The tolerance grows with the motion, as in Sundaram, Brox and Keutzer (2010).
    """
    back = warp(backward, forward)
    miss = _squared_length(forward + back)
    tolerance = 0.01 * (_squared_length(forward) + _squared_length(back)) + 0.5
    return (miss > tolerance) | leaves_frame(forward)


def combine_occlusion(
    probability: np.ndarray, forward: np.ndarray, backward: np.ndarray
) -> np.ndarray:
    """As `find_occlusion`, for a model that also gives the `probability` of it, `[H, W]`."""
    threshold = np.where(find_occlusion(forward, backward), _OCCLUDED_IF_INCONSISTENT, OCCLUDED)
    return (probability > threshold) | leaves_frame(forward)


def _squared_length(vectors: np.ndarray) -> np.ndarray:
    return vectors[..., 0] ** 2 + vectors[..., 1] ** 2
