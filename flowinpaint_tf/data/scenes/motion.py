"""Random motions of about a given speed, in pixels a frame."""

import numpy as np

from . import homography
from .sampling import Random, any_angle, direction, log_uniform


def random_motion(rng: Random, centre: np.ndarray, radius: float, speed: float) -> np.ndarray:
    """A shift, with rotation, zoom, shear and perspective that matter within `radius`."""
    strain = min(speed / radius * log_uniform(rng, 0.08, 0.9), rng.uniform(0.06, 0.22))
    zoom, turn, stretch, shear, tilt_x, tilt_y = strain * rng.normal(0, 0.7, 6).clip(-1.5, 1.5)
    matrix = np.eye(3)
    matrix[:2, :2] += [
        [zoom + stretch / 2, shear / 2 - turn],
        [shear / 2 + turn, zoom - stretch / 2],
    ]
    matrix[2, :2] = np.array([tilt_x, tilt_y]) * 0.4 / (radius + speed)
    heading = direction(any_angle(rng)) * [1, 0.75]
    shift = homography.translation(speed * min(rng.uniform(0.1, 1.8), 1) * heading)
    return shift @ homography.about(centre, matrix)


def parallax(rng: Random, centre: np.ndarray, radius: float, shift: np.ndarray) -> np.ndarray:
    """What a sideways step of the camera does to a slanted plane."""
    slope = rng.normal(0, 0.15, 2) / max(radius, 2 * np.hypot(*shift))
    matrix = homography.translation(shift)
    matrix[:2, :2] += np.outer(shift, slope)
    return homography.about(centre, matrix)


def random_waves(rng: Random, radius: float, speed: float) -> tuple[tuple[float, ...], ...]:
    """A bend for `Layer.waves`. Their strains add up to less than a half, so nothing folds."""
    waves = []
    for _ in range(3):
        frequency = log_uniform(rng, 0.8, 5) / radius
        strain = min(speed / radius * rng.uniform(0, 0.35), rng.uniform(0.04, 0.15))
        along, push = direction(any_angle(rng)), direction(any_angle(rng))
        wave = (*along * frequency, any_angle(rng), *push * strain / frequency)
        waves.append(tuple(map(float, wave)))
    return tuple(waves)
