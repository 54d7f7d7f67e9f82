"""Random draws that scenes, textures and outlines share."""

import math

import numpy as np
from PIL import Image

Random = np.random.Generator


def chance(rng: Random, probability: float) -> bool:
    return rng.random() < probability


def log_uniform(rng: Random, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def any_angle(rng: Random) -> float:
    return rng.uniform(0, 2 * math.pi)


def direction(angle: float) -> np.ndarray:
    return np.array([math.cos(angle), math.sin(angle)])


def fractal_noise(rng: Random, side: int, slope: float, stretch: float = 1.0) -> np.ndarray:
    """Square noise of unit variance whose amplitude falls as frequency ** -slope."""
    rows = np.fft.fftfreq(side).astype(np.float32)[:, None]
    columns = np.fft.rfftfreq(side).astype(np.float32)
    amplitude = (np.hypot(rows * stretch, columns) + 2 / side) ** -slope
    # Detail near the Nyquist limit would alias differently in the two frames.
    amplitude *= np.exp(-6 * (rows**2 + columns**2))
    amplitude[0, 0] = 0
    white = rng.random((*amplitude.shape, 2), np.float32) - 0.5
    noise = np.fft.irfft2(white.view(np.complex64)[..., 0] * amplitude, (side, side))
    return noise / noise.std()


def drifting_field(
    rng: Random, size: tuple[int, int], cell: float, drift: float
) -> tuple[np.ndarray, np.ndarray]:
    """A smooth field of about unit variance, before and after it moves by `drift` pixels."""
    height, width = size
    margin = drift / cell + 2
    shape = (int(height / cell + 2 * margin) + 1, int(width / cell + 2 * margin) + 1)
    coarse = Image.fromarray(rng.standard_normal(shape, np.float32))

    def view(left: float, top: float) -> np.ndarray:
        box = (left, top, left + width / cell, top + height / cell)
        return np.asarray(coarse.resize((width, height), Image.Resampling.BICUBIC, box))

    return view(margin, margin), view(*(margin + drift / cell * direction(any_angle(rng))))
