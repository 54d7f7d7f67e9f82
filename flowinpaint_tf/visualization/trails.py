"""Tracked points, drawn over their frames."""

import collections
import colorsys
import itertools

import numpy as np
from PIL import Image, ImageDraw

_TRAIL_FRAMES = 12
_GOLDEN_TURN = 0.381966  # Neighbours get hues far apart.


class Trails:
    """A visible point is a dot with its recent path. A hidden one is a ring."""

    def __init__(self) -> None:
        self._recent: collections.deque[np.ndarray] = collections.deque(maxlen=_TRAIL_FRAMES)

    def draw(self, rgb: np.ndarray, positions: np.ndarray, visible: np.ndarray) -> np.ndarray:
        self._recent.appendleft(np.where(visible[:, None], positions, np.nan))
        paths = np.stack(self._recent, 1)
        picture = Image.fromarray(rgb)
        draw, radius = ImageDraw.Draw(picture), max(2, round(max(picture.size) / 300))
        inside = ((positions > -1) & (positions < picture.size)).all(1)
        for point in np.flatnonzero(inside):
            hue = colorsys.hsv_to_rgb(point * _GOLDEN_TURN % 1, 0.9, 1)
            colour = tuple(round(255 * part) for part in hue)
            seen = itertools.takewhile(lambda xy: not np.isnan(xy[0]), paths[point].tolist())
            draw.line([(x, y) for x, y in seen], colour, max(1, radius // 2))
            centre = tuple(positions[point].tolist())
            draw.circle(centre, radius, colour if visible[point] else None, colour)
        return np.asarray(picture)
