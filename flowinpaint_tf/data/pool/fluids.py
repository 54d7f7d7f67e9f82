"""Fluid motion, and the tracer particles that show it in velocimetry."""

import cv2
import numpy as np

from ..scenes.sampling import Random, any_angle, chance, direction, log_uniform
from .assets import Workshop
from .stage import View, pixel_grid

# Keeps the motion one to one, and lets a fixed-point iteration invert it.
_STEEPEST = 0.4
_MARGIN = 32


def _eddies(rng: Random, size: tuple[int, int], cell: float) -> np.ndarray:
    shape = (int(size[0] / cell) + 4, int(size[1] / cell) + 4, 2)
    coarse = rng.standard_normal(shape, np.float32)
    coarse = cv2.GaussianBlur(cv2.resize(coarse, None, fx=4, fy=4), (0, 0), 2)
    if chance(rng, 0.7):  # The curl of a stream function, as in water.
        down, along = np.gradient(coarse[..., 0])
        coarse = np.dstack([down, -along])
    where = pixel_grid(size) * np.float32(4 / cell) + 6
    return cv2.remap(coarse / coarse.std(), where, None, cv2.INTER_CUBIC)


def displacements(rng: Random, size: tuple[int, int], peak: float, spacing: float) -> np.ndarray:
    """Eddies, perhaps in a jet or a stream, of up to `peak` px, on a grid of that spacing."""
    largest, slope = log_uniform(rng, 20, 180), rng.uniform(0.4, 1.4)
    field = np.zeros((*size, 2), np.float32)
    for octave in range(rng.integers(1, 6)):
        if (cell := largest / 2**octave) >= max(7, 2.5 * spacing):
            field += _eddies(rng, size, cell / spacing) * np.float32(2 ** (-slope * octave))
    along = direction(any_angle(rng) if chance(rng, 0.5) else 0.0)
    if chance(rng, 0.35):
        across = pixel_grid(size) @ [-along[1], along[0]] * spacing
        waves = np.sin(across / rng.uniform(30, 120) + any_angle(rng)) + rng.uniform(-0.5, 0.5)
        jets = np.tanh(waves * rng.uniform(1, 4)) + rng.choice([0, 1])
        field = field * log_uniform(rng, 0.01, 0.4) + jets[..., None] * along
    if chance(rng, 0.2) or not field.any():
        field = field + along * log_uniform(rng, 0.5, 10)
    field *= peak / np.linalg.norm(field[::4, ::4], axis=-1).max()
    steepest = max(np.abs(np.diff(field[::2, ::2], axis=axis)).max() for axis in (0, 1))
    return (field / max(1, steepest / (2 * spacing) / _STEEPEST)).astype(np.float32)


def _spots(
    size: tuple[int, int], at: np.ndarray, sigmas: np.ndarray, peaks: np.ndarray
) -> np.ndarray:
    """A sum of Gaussians, each evaluated at its exact place."""
    reach = int(3 * sigmas.max() + 1)
    cells = np.rint(at).astype(int)[..., None] + np.arange(-reach, reach + 1)
    weights = np.exp(-0.5 * ((cells - at[..., None]) / sigmas[:, None, None]) ** 2)
    columns, rows = cells[:, 0].clip(0, size[1] - 1), cells[:, 1].clip(0, size[0] - 1)
    values = (peaks[:, None] * weights[:, 1])[:, :, None] * weights[:, 0, None]
    indices = rows[:, :, None] * size[1] + columns[:, None]
    return np.bincount(indices.ravel(), values.ravel(), size[0] * size[1]).reshape(size)


def particles(shop: Workshop) -> tuple[View, View]:
    rng, size = shop.rng, (shop.size[0] + 2 * _MARGIN, shop.size[1] + 2 * _MARGIN)
    flow = displacements(rng, size, log_uniform(rng, *((6, 16) if shop.hard else (1.5, 10))), 1)
    grid, backward = pixel_grid(size), -flow
    for _ in range(10):
        backward = -cv2.remap(
            flow, grid + backward, None, cv2.INTER_LINEAR, None, cv2.BORDER_REFLECT
        )

    sigma = log_uniform(rng, 0.38, 1.3)
    rows = int(size[0] * size[1] * min(log_uniform(rng, 0.012, 0.25), 0.12 / sigma**2) / 64) + 1
    starts = (rng.random((rows, 64, 2)) * (np.array(size[::-1]) - 1)).astype(np.float32)
    ends = starts + cv2.remap(flow, starts, None, cv2.INTER_LINEAR)
    sigmas = sigma * (1 + rng.uniform(0, 0.35) * rng.uniform(-1, 1, 64 * rows))
    # A particle's brightness follows its depth in the light sheet, which it may leave.
    depths = rng.uniform(-1, 1, 64 * rows) * rng.uniform(0.3, 2)
    drift = rng.normal(0, log_uniform(rng, 0.02, 0.4) * chance(rng, 0.5), 64 * rows)
    peak, floor = rng.uniform(100, 280), rng.uniform(0, 30) * chance(rng, 0.5)
    inverted = chance(rng, 0.06)

    inner, views = np.s_[_MARGIN:-_MARGIN, _MARGIN:-_MARGIN], []
    for at, depth, field in ((starts, depths, flow), (ends, depths + drift, backward)):
        light = floor + _spots(size, at.reshape(-1, 2), sigmas, peak * np.exp(-(depth**2)))[inner]
        grey = np.rint(255 - light if inverted else light).clip(0, 255).astype(np.uint8)
        flat = np.ones(shop.size, np.float32)
        views.append(View(cv2.merge([grey] * 3), field[inner], flat, flat < 0))
    return views[0], views[1]
