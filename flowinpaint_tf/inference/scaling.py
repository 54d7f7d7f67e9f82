"""Estimating at a reduced size, and returning to the frames' own."""

import math
import warnings

import numpy as np
from PIL import Image

from flowinpaint_tf.io.frames import describe_size
from flowinpaint_tf.io.resampling import resize_channel

FULL_SIZE_PIXELS = 3840 * 2160

Size = tuple[int, int]


def check_scale(scale: float | None) -> None:
    if scale is not None and not 0 < scale <= 1:
        raise ValueError(f"scale: expected a number above 0 and at most 1, received {scale}")


def working_size(size: Size, scale: float | None) -> Size:
    """The height and width at which to estimate. Warns when it reduces them unasked."""
    height, width = size
    if scale is not None:
        return max(1, round(height * scale)), max(1, round(width * scale))
    if height * width <= FULL_SIZE_PIXELS:
        return size
    scale = math.sqrt(FULL_SIZE_PIXELS / (height * width))
    reduced = max(1, int(height * scale)), max(1, int(width * scale))
    warnings.warn(
        f"Frames of {describe_size(size)} are estimated at {describe_size(reduced)} to bound "
        "memory. The flow has their full size; set the scale to 1 to estimate at it.",
        stacklevel=2,
    )
    return reduced


def enlarge(name: str, values: np.ndarray, size: Size) -> np.ndarray:
    """Brings one of the model's outputs to `size`, with vectors in that size's pixels."""
    height, width, channels = values.shape
    if (height, width) == size:
        return values
    if name in ("flow", "backward", "matches"):
        values = values * np.array([size[1] / width, size[0] / height], np.float32)
    if name == "uncertainty":
        values = values * np.float32((size[1] / width + size[0] / height) / 2)
    # Neighbouring matches are unrelated: a blend of a good one and an outlier is neither.
    resize = _repeat_pixels if name in ("matches", "confidence") else resize_channel
    enlarged = np.empty((*size, channels), np.float32)
    for channel in range(channels):
        enlarged[..., channel] = resize(values[..., channel], size)
    return enlarged


def _repeat_pixels(channel: np.ndarray, size: Size) -> np.ndarray:
    return np.asarray(Image.fromarray(channel).resize(size[::-1], Image.Resampling.NEAREST))
