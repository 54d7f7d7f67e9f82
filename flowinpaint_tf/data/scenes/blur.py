"""Blurs of planar images. All are symmetric, so that they move nothing."""

import math

import numpy as np


def defocus(image: np.ndarray, deviation: float) -> np.ndarray:
    """Close to a Gaussian: three taps a pass, twice as far apart in each."""
    variance, spacing = deviation**2, 1
    while variance > 0.01:
        weight = min(variance / (2 * spacing**2), 0.25)
        image = three_taps(image, spacing, weight)
        variance -= 2 * weight * spacing**2
        spacing *= 2
    return image


def three_taps(image: np.ndarray, spacing: int, weight: float) -> np.ndarray:
    """Mixes in `weight` of each neighbour on both axes. A negative weight sharpens."""
    for axis in (1, 2):
        image = image.swapaxes(1, axis)
        exchange = image[:, spacing:] - image[:, :-spacing]
        exchange *= weight
        image = image.copy("K")
        image[:, :-spacing] += exchange
        image[:, spacing:] -= exchange
        image = image.swapaxes(1, axis)
    return image


def smear(image: np.ndarray, path: np.ndarray, longest: float) -> np.ndarray:
    """Averages along a straight `path`, `[2, height, width]`, centred on each pixel.

    Each pass has three taps, a third as far apart as the last, so n passes make 3**n samples.
    """
    channels, height, width = image.shape
    x = np.arange(width, dtype=np.float32)
    y = np.arange(height, dtype=np.float32)[:, None]
    passes = max(math.ceil(math.log(longest / 1.3, 3)), 1)
    # With a pixel's channels side by side, one gather fetches them all.
    pixels = np.stack(list(image), axis=-1).reshape(-1, channels)
    for index in range(passes):
        step_x, step_y = np.rint(path * 3.0 ** -(index + 1))
        ahead = (y + step_y).clip(0, height - 1) * width + (x + step_x).clip(0, width - 1)
        behind = (y - step_y).clip(0, height - 1) * width + (x - step_x).clip(0, width - 1)
        total = pixels.take(ahead.astype(np.intp).ravel(), axis=0)
        total += pixels.take(behind.astype(np.intp).ravel(), axis=0)
        total += pixels
        pixels = total
    return np.multiply(pixels.T, 3.0**-passes, order="C").reshape(image.shape)
