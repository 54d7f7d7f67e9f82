"""Marks that stay with the camera while the scene moves behind them. The truth ignores them."""

import cv2
import numpy as np

from ..scenes.sampling import Random, any_angle, chance, log_uniform
from .optics import clouds
from .sensor import quantised

Size = tuple[int, int]


def _spots(rng: Random, size: Size, radii: tuple[float, float], blur: float) -> np.ndarray:
    """Images of the aperture, as dirt and flare make them, each up to 1 strong."""
    corners, turn = rng.choice([5, 6, 8, 24]), any_angle(rng)
    angles = turn + 2 * np.pi * np.arange(corners) / corners
    outline = np.column_stack([np.cos(angles), np.sin(angles)])
    total = np.zeros(size, np.float32)
    for _ in range(round(log_uniform(rng, 1, 16))):
        points = rng.random(2) * size[::-1] + log_uniform(rng, *radii) * outline
        spot = np.zeros(size, np.uint8)
        cv2.fillConvexPoly(spot, points.astype(np.int32), (255,), cv2.LINE_AA)
        total += spot * np.float32(log_uniform(rng, 0.15, 1) / 255)
    return cv2.GaussianBlur(total, (0, 0), blur)


def _glare(rng: Random, size: Size) -> np.ndarray:
    broad, fine = (
        clouds(rng, size, log_uniform(rng, *cell), 0)[0] for cell in ((80, 300), (8, 50))
    )
    return np.logaddexp(0, 2 * broad) / 4 * (1 + rng.uniform(0, 0.35) * fine)


def _reflection(rng: Random, frame: np.ndarray) -> np.ndarray:
    """A window shows something out of focus. The frame itself, turned over, stands for that."""
    grey = cv2.cvtColor(frame, cv2.COLOR_RGB2GRAY)[::-1, ::-1] / np.float32(255)
    return cv2.GaussianBlur(grey * grey, (0, 0), log_uniform(rng, 1, 6))


def _fixed_pattern(rng: Random, size: Size) -> np.ndarray:
    """The offsets of a sensor's pixels, and perhaps of its columns or rows."""
    pattern = log_uniform(rng, 0.4, 3) * rng.standard_normal(size, np.float32)
    for line, share in (((1, size[1]), 0.4), ((size[0], 1), 0.15)):
        if chance(rng, share):
            pattern += log_uniform(rng, 0.5, 6) * rng.standard_normal(line, np.float32)
    return pattern


def blemished(rng: Random, frames: list[np.ndarray]) -> list[np.ndarray]:
    """uint8 frames with some of flare, glare, a reflection, dirt and fixed-pattern noise."""
    size = frames[0].shape[:2]
    chosen = rng.random(5) < [0.4, 0.4, 0.15, 0.2, 0.35]
    chosen[rng.integers(5)] = True
    flare, glare, reflection, dirt, pattern = chosen

    light = np.zeros(size, np.float32)
    if flare:
        light += _spots(rng, size, (6, 70), log_uniform(rng, 0.8, 5))
    if glare:
        light += _glare(rng, size)
    if reflection:
        light += _reflection(rng, frames[0])
    level = float(frames[0].mean()) + 10
    light *= log_uniform(rng, 0.12, 0.7) * level
    # Stray light washes the picture out.
    gain = np.full(size, rng.uniform(0.45, 1) if glare else 1, np.float32)
    if dirt:
        gain *= np.exp(-rng.uniform(0.1, 0.6) * _spots(rng, size, (2, 25), log_uniform(rng, 1, 5)))
    offset = _fixed_pattern(rng, size) * min(level / 100, 1) if pattern else 0
    # Flare comes and goes with the sun, and creeps as the camera turns.
    creep = np.column_stack([np.eye(2), rng.normal(0, 1.5, 2) * chance(rng, 0.4)])
    later = cv2.warpAffine(light, creep, size[::-1], borderMode=cv2.BORDER_REPLICATE)
    later *= rng.lognormal(0, 0.15 * chance(rng, 0.6))
    return [
        quantised(frame * gain[..., None] + (added + offset)[..., None])
        for frame, added in zip(frames, (light, later), strict=True)
    ]
