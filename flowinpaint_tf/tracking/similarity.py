"""A turn, a zoom and a shift. Here and in the tracker, a position is the complex number x + iy."""

from typing import NamedTuple

import numpy as np

from flowinpaint_tf.inference.warping import sample

_FITTED_POSITIONS = 600
_ROUNDS = 10
# In pixels: residuals below this count alike.
_LEAST_RESIDUAL = 0.1


class Similarity(NamedTuple):
    factor: complex = 1
    shift: complex = 0

    def __call__(self, positions: np.ndarray) -> np.ndarray:
        return self.factor * positions + self.shift

    def after(self, earlier: "Similarity") -> "Similarity":
        return Similarity(self.factor * earlier.factor, self.factor * earlier.shift + self.shift)

    def inverse(self) -> "Similarity":
        return Similarity(1 / self.factor, -self.shift / self.factor)


def dominant_motion(starts: np.ndarray, ends: np.ndarray) -> Similarity:
    """The similarity that most of these moves follow, by reweighted least squares."""
    if len(starts) < 3:
        return Similarity()
    moves = ends - starts
    fit = Similarity(1, complex(np.median(moves.real), np.median(moves.imag)))
    for _ in range(_ROUNDS):
        residuals = np.abs(fit(starts) - ends)
        weights = 1 / (1 + (residuals / max(np.median(residuals), _LEAST_RESIDUAL)) ** 2) ** 2
        start, end = (np.average(points, weights=weights) for points in (starts, ends))
        spread = np.sum(weights * np.abs(starts - start) ** 2)
        factor = np.sum(weights * np.conj(starts - start) * (ends - end)) / max(spread, 1e-9)
        factor = factor if 0.25 < abs(factor) < 4 else 1
        fit = Similarity(factor, end - factor * start)
    return fit


def pixel_positions(size: tuple[int, ...], step: int = 1) -> np.ndarray:
    """`[H, W]`, or every `step`-th of each, from the middle of the first cell."""
    rows, columns = (np.arange(min(step, side) // 2, side, step) for side in size[:2])
    return columns + 1j * rows[:, None]


def sparse_positions(size: tuple[int, ...]) -> np.ndarray:
    step = max(1, round((size[0] * size[1] / _FITTED_POSITIONS) ** 0.5))
    return pixel_positions(size, step).ravel()


def values_at(values: np.ndarray, positions: np.ndarray) -> np.ndarray:
    return sample(values, positions.real, positions.imag)
