"""A picture at several resolutions, for sampling at any scale without aliasing."""

import numpy as np
from PIL import Image

LEVELS = 7
SIDE_MULTIPLE = 2 ** (LEVELS - 1)


class Pyramid:
    """Level k is the picture reduced by 2**k. Its sides must be multiples of `SIDE_MULTIPLE`.

    Gathers cost the most, so each fetches four bytes: one colour texel, or the 2×2 grey ones.
    """

    def __init__(self, picture: Image.Image) -> None:
        self.width, self.height = picture.size
        self._grey = picture.mode == "L"
        levels = []
        for _ in range(LEVELS):
            levels.append(_packed(picture))
            picture = picture.reduce(2)
        self._texels = np.concatenate(levels)
        self._starts = np.cumsum([0] + [len(level) for level in levels[:-1]], dtype=np.float32)
        self._shrinks = 0.5 ** np.arange(LEVELS, dtype=np.float32)

    def sample(self, u: np.ndarray, v: np.ndarray, level: int | np.ndarray) -> np.ndarray:
        """Bilinear samples, `[channels, ...]`. The picture spans 0 to 1; its border extends."""
        shrink = self._shrinks.take(level)
        width, height = self.width * shrink, self.height * shrink
        x = (u * width - 0.5).clip(0, width - 1)
        y = (v * height - 0.5).clip(0, height - 1)
        left, top = np.floor(x), np.floor(y)
        x -= left
        y -= top
        index = top * width + left + self._starts.take(level)
        if self._grey:
            corners = self._gather(index, 4).reshape(2, 2, 1, *index.shape)
        else:
            # Past the last row or column, a neighbour's weight is zero, so any texel will do.
            below = index + width
            corners = self._gather(np.array([[index, index + 1], [below, below + 1]]), 3)
            corners = np.moveaxis(corners, 0, 2)
        upper, lower = (_blend(row[0], row[1], x) for row in corners)
        return _blend(upper, lower, y)

    def sample_between(self, u: np.ndarray, v: np.ndarray, level: np.ndarray) -> np.ndarray:
        """Samples at a fractional level for each point, as a receding surface needs."""
        level = np.clip(level, 0, LEVELS - 1.001)
        finer = np.floor(level)
        index = finer.astype(np.intp)
        return _blend(self.sample(u, v, index), self.sample(u, v, index + 1), level - finer)

    def _gather(self, index: np.ndarray, count: int) -> np.ndarray:
        words = self._texels.take(index.astype(np.int32), mode="wrap")
        samples = np.empty((count, *index.shape), np.uint8)
        for byte in samples:
            byte[...] = words
            words >>= 8
        return samples.astype(np.float32)


def _packed(picture: Image.Image) -> np.ndarray:
    if picture.mode == "L":
        grey = np.asarray(picture)
        upper = np.stack([grey, np.roll(grey, -1, 1)], -1)
        quads = np.concatenate([upper, np.roll(upper, -1, 0)], -1)
    else:
        quads = np.asarray(picture.convert("RGBX"))
    return quads.view("<u4").ravel()


def _blend(start: np.ndarray, end: np.ndarray, fraction: np.ndarray) -> np.ndarray:
    """Interpolates in place, overwriting `end`."""
    end -= start
    end *= fraction
    end += start
    return end
