"""Silhouettes. Each is a soft grey picture whose half-way contour is the outline."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFilter

from .pyramid import Pyramid
from .sampling import Random, any_angle, chance, direction, fractal_noise, log_uniform

SIDE = 256
SQUARE = np.array([[-1.0, 1, 1, -1], [-1, -1, 1, 1], [1, 1, 1, 1]])


class Outline(NamedTuple):
    pyramid: Pyramid
    hull: np.ndarray  # [3, n] homogeneous corners of a polygon around it, in the square -1 to 1


class _Sketch:
    """Draws in a square from -1 to 1, with y down."""

    def __init__(self) -> None:
        self.canvas = Image.new("L", (2 * SIDE, 2 * SIDE))
        self._draw = ImageDraw.Draw(self.canvas)

    def polygon(self, points: np.ndarray, fill: int = 255) -> None:
        self._draw.polygon(((points + 1) * SIDE).ravel().tolist(), fill)

    def box(self, left: float, top: float, right: float, bottom: float) -> None:
        self.polygon(np.array([[left, top], [right, top], [right, bottom], [left, bottom]]))

    def disc(self, centre: np.ndarray, radius: float, fill: int = 255) -> None:
        corners = (np.concatenate([centre - radius, centre + radius]) + 1) * SIDE
        self._draw.ellipse(corners.tolist(), fill)

    def bone(self, start: np.ndarray, end: np.ndarray, wide: float, narrow: float) -> None:
        across = np.array([start[1] - end[1], end[0] - start[0]])
        across /= np.hypot(*across) + 1e-9
        near, far = across * wide, across * narrow
        self.polygon(np.array([start + near, end + far, end - far, start - near]))
        self.disc(start, wide)
        self.disc(end, narrow)

    def chain(
        self, rng: Random, start: np.ndarray, angle: float, length: float, radius: float
    ) -> np.ndarray:
        """A tapering limb with a few joints or a smooth curve. Returns its middle."""
        joints, bend = (2, rng.normal(0, 0.7)) if chance(rng, 0.5) else (8, rng.normal(0, 0.12))
        taper = rng.uniform(0.4, 1) ** (1 / joints)
        points = [start]
        for _ in range(joints):
            points.append(np.clip(points[-1] + direction(angle) * length / joints, -0.9, 0.9))
            self.bone(points[-2], points[-1], radius, radius * taper)
            angle, radius = angle + bend, radius * taper
        return points[joints // 2]


def _contour(rng: Random, roughness: float, slope: float) -> np.ndarray:
    angles = np.linspace(0, 2 * np.pi, 180, endpoint=False)
    orders = np.arange(2, 40)[:, None]
    weights = rng.normal(0, roughness, orders.shape) * (orders / 2) ** -slope
    radii = np.exp((weights * np.sin(orders * angles + rng.uniform(0, 7, orders.shape))).sum(0))
    return np.stack([np.cos(angles), np.sin(angles)], -1) * (0.95 * radii / radii.max())[:, None]


def _rounded(rng: Random, sketch: _Sketch) -> None:
    sketch.polygon(_contour(rng, rng.uniform(0.05, 0.25), rng.uniform(0.9, 2.5)))


def _polygonal(rng: Random, sketch: _Sketch) -> None:
    if chance(rng, 0.35):
        for left, top, right, bottom in rng.uniform(0.1, 0.95, (rng.integers(1, 4), 4)):
            sketch.box(-left, -top, right, bottom)
        return
    corners = rng.integers(3, 11)
    angles = (np.arange(corners) + rng.uniform(0, 0.8, corners)) * (2 * np.pi / corners)
    radii = rng.uniform(rng.uniform(0.3, 0.9), 0.95, (corners, 1))
    sketch.polygon(np.stack([np.cos(angles), np.sin(angles)], -1) * radii)


def _holed(rng: Random, sketch: _Sketch) -> None:
    (_rounded if chance(rng, 0.5) else _polygonal)(rng, sketch)
    holes = rng.integers(1, 7)
    for centre in rng.uniform(-0.5, 0.5, (holes, 2)):
        sketch.polygon(centre + _contour(rng, 0.2, 2) * rng.uniform(0.2, 0.6) / holes**0.5, 0)


def _figure(rng: Random, sketch: _Sketch) -> None:
    ends = rng.normal(0, 0.08, (2, 2)) + np.array([[0, -0.3], [0, 0.2]])
    sketch.bone(ends[0], ends[1], rng.uniform(0.15, 0.4), rng.uniform(0.15, 0.35))
    sketch.disc(ends[0] + [rng.normal(0, 0.1), -0.35], rng.uniform(0.1, 0.22))
    for limb in range(rng.integers(2, 6)):
        sketch.chain(
            rng, ends[limb % 2], any_angle(rng), rng.uniform(0.6, 1.1), rng.uniform(0.05, 0.15)
        )


def _furry(rng: Random, sketch: _Sketch) -> None:
    contour = 0.8 * _contour(rng, 0.12, 1.5)
    sketch.polygon(contour)
    for root in contour[rng.integers(len(contour), size=rng.integers(10, 70))]:
        sketch.bone(
            0.9 * root, 1.13 * root + rng.normal(0, 0.04, 2), rng.uniform(0.01, 0.05), 0.005
        )


def _thin(rng: Random, sketch: _Sketch) -> None:
    radius = log_uniform(rng, 0.012, 0.06)
    if chance(rng, 0.25):
        for offset in np.linspace(-0.85, 0.85, rng.integers(3, 9)):
            sketch.box(offset - radius, -0.95, offset + radius, 0.95)
        for offset in np.linspace(-0.7, 0.7, rng.integers(1, 6)):
            sketch.box(-0.95, offset - radius, 0.95, offset + radius)
        return
    fork = np.array([rng.uniform(-0.5, 0.5), 0.9])
    for branch in range(rng.integers(1, 7)):
        angle = rng.normal(-np.pi / 2, 0.9 if branch else 0.2)
        fork = sketch.chain(rng, fork, angle, 1.8 * 0.75**branch, radius * 0.9**branch)


def _foliage(rng: Random, sketch: _Sketch) -> None:
    position = np.linspace(-1, 1, SIDE, dtype=np.float32)
    crown = 1 - (position**2 + position[:, None] ** 2) / 0.5
    leaves = crown * rng.uniform(1.5, 4) + fractal_noise(rng, SIDE, rng.uniform(1.1, 1.7))
    mask = Image.fromarray((leaves * 400).clip(0, 255).astype(np.uint8))
    sketch.canvas.paste(mask.resize(sketch.canvas.size))
    sketch.bone(np.zeros(2), np.array([0, 1.0]), 0.03, rng.uniform(0.03, 0.1))


def _limb(rng: Random, sketch: _Sketch) -> None:
    """Runs along x, to be stretched several times longer than wide."""
    x = np.linspace(-0.95, 0.95, 60)
    rounding = np.sqrt(1 - np.abs(x / 0.95) ** rng.uniform(3, 10))
    radius = rng.uniform(0.45, 0.6) - rng.uniform(0, 0.3) * x
    upper, lower = (
        rounding * (radius + 0.08 * np.sin(x * rng.uniform(2, 9) + any_angle(rng))) for _ in "ul"
    )
    sketch.polygon(np.concatenate([np.stack([x, -upper], -1), np.stack([x, lower], -1)[::-1]]))


def _vehicle(rng: Random, sketch: _Sketch) -> None:
    waist, roof = rng.uniform(-0.4, 0.1), rng.uniform(0.4, 0.85)
    half = np.array([[roof, -0.95], [0.88, waist], [0.95, waist + 0.2], [0.93, 0.7]])
    sketch.polygon(np.concatenate([half, half[::-1] * [-1, 1]]) + rng.normal(0, 0.02, (8, 2)))
    for side in (-0.65, 0.65):
        sketch.disc(np.array([side, 0.72]), 0.24)


def _skyline(rng: Random, sketch: _Sketch) -> None:
    """Houses or a line of trees, standing on the bottom edge."""
    if chance(rng, 0.5):
        edges = np.sort(np.append(rng.uniform(-1, 1, rng.integers(1, 9)), [-1, 1]))
        for left, right in itertools.pairwise(edges):
            sketch.box(left, rng.uniform(-0.95, 0.4), right, 1)
        return
    tops = np.clip(0.3 * fractal_noise(rng, SIDE, rng.uniform(1.2, 1.8))[0] - 0.35, -0.95, 0.8)
    ridge = np.stack([np.linspace(-1, 1, SIDE), tops], -1)
    sketch.polygon(np.concatenate([ridge, [[1, 1], [-1, 1]]]))


_KINDS: dict[str, Callable[[Random, _Sketch], None]] = {
    "rounded": _rounded,
    "polygonal": _polygonal,
    "holed": _holed,
    "figure": _figure,
    "furry": _furry,
    "thin": _thin,
    "foliage": _foliage,
    "limb": _limb,
    "vehicle": _vehicle,
    "skyline": _skyline,
}
KINDS = tuple(_KINDS)


def draw_outline(rng: Random, kind: str) -> Image.Image:
    sketch = _Sketch()
    _KINDS[kind](rng, sketch)
    return sketch.canvas.reduce(2).filter(ImageFilter.GaussianBlur(0.9))


def make_outline(rng: Random, kind: str) -> Outline:
    picture = draw_outline(rng, kind)
    return Outline(Pyramid(picture), _hull(picture))


def _hull(picture: Image.Image) -> np.ndarray:
    """Where twelve evenly turned tangents of the silhouette meet."""
    rows, columns = np.nonzero(np.asarray(picture.reduce(4)))
    if not rows.size:
        return SQUARE
    angles = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    cos, sin = np.cos(angles), np.sin(angles)
    x, y = ((cell + 0.5) * 8 / SIDE - 1 for cell in (columns, rows))
    reach = (cos[:, None] * x + sin[:, None] * y).max(1) + 6 / SIDE
    tangents = np.stack([cos, sin, -reach], -1)
    corners = np.cross(tangents, np.roll(tangents, -1, 0)).T
    return (corners / corners[2]).clip(-1, 1)
