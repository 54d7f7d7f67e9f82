"""3×3 maps of the plane. They are composed in float64 and applied to pixels in float32."""

import math

import numpy as np
from numpy.typing import ArrayLike


def translation(offset: ArrayLike) -> np.ndarray:
    matrix = np.eye(3)
    matrix[:2, 2] = offset
    return matrix


def rotation(angle: float) -> np.ndarray:
    cos, sin = math.cos(angle), math.sin(angle)
    return np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])


def scaling(x: float, y: float) -> np.ndarray:
    return np.diag([x, y, 1.0])


def about(centre: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    return translation(centre) @ matrix @ translation(-centre)


def _linear(row: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    along_x, along_y, constant = row.tolist()
    return along_x * x + (along_y * y + constant)


def divisor(matrix: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The homogeneous coordinate, kept positive: what lies beyond a horizon maps far away."""
    return _linear(matrix[2], x, y).clip(1e-5, 1e30)


def project(matrix: np.ndarray, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if matrix[2].tolist() == [0, 0, 1]:
        return _linear(matrix[0], x, y), _linear(matrix[1], x, y)
    inverse = 1 / divisor(matrix, x, y)
    return _linear(matrix[0], x, y) * inverse, _linear(matrix[1], x, y) * inverse


def magnification(matrix: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """log2 of the length that one unit at (x, y) has after the map, averaged over directions."""
    return 0.5 * math.log2(abs(np.linalg.det(matrix))) - 1.5 * np.log2(divisor(matrix, x, y))


def magnification_at_origin(matrix: np.ndarray) -> float:
    (a, b, c), (d, e, f), (g, h, w) = matrix.tolist()
    area = ((a * w - c * g) * (e * w - f * h) - (b * w - c * h) * (d * w - f * g)) / w**4
    return 0.5 * math.log2(abs(area) + 1e-30)
