"""Procedural pictures of particular things, as uint8 arrays."""

import cv2
import numpy as np

from ..scenes.sampling import Random, chance, fractal_noise, log_uniform


def _bytes(values: np.ndarray) -> np.ndarray:
    return np.clip(values, 0, 255).astype(np.uint8)


def leaves(rng: Random) -> np.ndarray:
    """RGBA: a crown of leaves with gaps, in light and shade."""
    side = 384
    axis = np.linspace(-1, 1, side, dtype=np.float32)
    crown = 1 - (axis**2 + axis[:, None] ** 2) / 0.55
    fine, clumps = fractal_noise(rng, side, rng.uniform(0.5, 1)), fractal_noise(rng, side, 1.6)
    alpha = 128 + 60 * (rng.uniform(2, 4) * crown + 0.7 * fine.T + clumps)
    alpha[[0, -1]] = alpha[:, [0, -1]] = 0
    shade = np.exp(0.5 * fine + 0.4 * (clumps - np.roll(clumps, 9, 0)))
    return _bytes(np.dstack([70 * shade, 85 * shade, 45 * shade**1.2, alpha]))


def facade(rng: Random) -> np.ndarray:
    """A stained wall with rows of framed windows."""
    side, columns, rows = 512, int(rng.integers(3, 8)), int(rng.integers(3, 5))
    wall = rng.uniform(90, 230) * np.exp(rng.normal(0, 0.1, 3))
    picture = np.tile(wall.astype(np.float32), (side, side, 1))
    if chance(rng, 0.5):
        picture[:: rng.integers(4, 14)] *= rng.uniform(0.6, 0.9)
    cell = np.array([side / columns, side / rows])
    half, trim = cell * rng.uniform(0.15, 0.38, 2), [rng.uniform(40, 255)] * 3
    for row in range(rows):
        picture[int(row * cell[1]) :][: rng.integers(0, 6)] *= 0.6
        for column in np.flatnonzero(rng.random(columns) < 0.9):
            centre = (np.array([column, row]) + 0.5) * cell
            low, high = (centre - half).astype(int), (centre + half).astype(int)
            cv2.rectangle(picture, low, high, [log_uniform(rng, 15, 150)] * 3, -1)
            cv2.rectangle(picture, low, (int(centre[0]), high[1]), trim, 2)
            cv2.rectangle(picture, low, high, trim, 4)
    stains = 1 + log_uniform(rng, 0.02, 0.15) * fractal_noise(rng, side, 1.1)
    return _bytes(cv2.GaussianBlur(picture, (3, 3), 0.6) * stains[..., None])


def _two_tone(rng: Random, values: np.ndarray) -> np.ndarray:
    """Values from -1 to 1 as RGBA between a dark and a light colour, most often greys."""
    tints = np.exp(rng.normal(0, 0.4 * chance(rng, 0.3), (2, 3)))
    dark, light = tints * [[rng.uniform(5, 70)], [rng.uniform(170, 250)]]
    picture = _bytes(dark + (light - dark) * (values[..., None] + 1) / 2)
    return cv2.cvtColor(picture, cv2.COLOR_RGB2RGBA)


def motif(rng: Random) -> np.ndarray:
    """RGBA: a tile whose mirror images form checks, dots, a grid or a weave."""
    wave = np.cos(np.pi * (np.arange(64) + 0.5) / 64)
    x, y, level = wave, wave[:, None], rng.uniform(0, 0.8)
    forms = [x * y, x * y, (x + y) / 2 - level / 2, np.maximum(x, y) - level]
    forms.append(cv2.resize(rng.normal(0, 0.5, (3, 3)), (64, 64), interpolation=cv2.INTER_CUBIC))
    form = forms[rng.integers(len(forms))]
    return _two_tone(rng, np.tanh(log_uniform(rng, 1.5, 20) * form))


def speckle(rng: Random) -> np.ndarray:
    """RGBA: sprayed paint, as on a specimen under strain. The grains are about 6 texels wide."""
    noise = cv2.GaussianBlur(rng.standard_normal((768, 768), np.float32), (0, 0), 2)
    noise = noise / noise.std() + rng.uniform(-0.4, 0.7)
    return _two_tone(rng, np.tanh(log_uniform(rng, 1, 8) * noise))


def cartoon(rng: Random, photo: np.ndarray) -> np.ndarray:
    """RGBA: the photo as areas of a few flat colours, most often with inked borders."""
    small = cv2.resize(photo[..., :3], (192, 192), interpolation=cv2.INTER_AREA)
    small = cv2.GaussianBlur(small.astype(np.float32), (0, 0), rng.uniform(1, 3))
    shades = small @ (rng.normal(0, 0.4, 3) + 0.5).astype(np.float32)
    count = int(rng.integers(4, 12))
    steps = np.quantile(shades[::4, ::4], np.arange(1, count) / count)
    ranks = np.interp(shades, steps, np.arange(1, count), 0, count).astype(np.float32)
    areas = _bytes(cv2.resize(ranks, (768, 768), interpolation=cv2.INTER_CUBIC) - 0.5)
    palette = rng.uniform(30, 230, (256, 1)) + rng.normal(0, rng.uniform(10, 60), (256, 4))
    picture = _bytes(palette)[areas]
    if chance(rng, 0.75):
        pen = np.ones((rng.integers(2, 5),) * 2, np.uint8)
        picture[cv2.morphologyEx(areas, cv2.MORPH_GRADIENT, pen) > 0] = rng.integers(40)
    return cv2.GaussianBlur(picture, (3, 3), 0.7)
