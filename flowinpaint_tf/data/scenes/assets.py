"""The textures and outlines that scenes draw from.

They cost too much to make for each scene, and a fixed set would be learned by heart. So scene i
picks from a window of numbered assets that slides on with i. Each is made when first needed, from
the seed and its number alone, and forgotten once the window has passed.
"""

import dataclasses
import functools
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from PIL import Image

from . import outlines, textures
from .photos import load_photo
from .pyramid import Pyramid
from .sampling import Random, chance

PHOTO_SHARE = 0.6
_WINDOW = 64
_SMALL_WINDOW = 12
_SCENES_PER_SLIDE = 64
_CELL = 32


@dataclasses.dataclass(frozen=True)
class Texture:
    pyramid: Pyramid
    # For each square of _CELL texels: its mean colour, and a running sum of how much detail it has.
    cell_colours: np.ndarray
    cumulative_detail: np.ndarray

    @classmethod
    def of(cls, picture: Image.Image) -> "Texture":
        grey = np.asarray(picture.convert("L").reduce(2), np.float32)
        edges = np.abs(grey - np.roll(grey, (1, 1), (0, 1)))
        detail = np.asarray(Image.fromarray(np.minimum(edges, 8)).reduce(_CELL // 2))
        colours = np.asarray(picture.reduce(_CELL), np.float64)
        return cls(Pyramid(picture), colours, np.cumsum(detail**2 + 0.05, dtype=np.float64))

    def pick_spot(self, rng: Random) -> tuple[np.ndarray, np.ndarray]:
        """A position in texels, more likely where there is detail, and the colour around it."""
        cell = self.cumulative_detail.searchsorted(rng.uniform(0, self.cumulative_detail[-1]))
        row, column = divmod(int(cell), self.cell_colours.shape[1])
        around = self.cell_colours[max(row - 2, 0) : row + 3, max(column - 2, 0) : column + 3]
        return (rng.random(2) + np.array([column, row])) * _CELL, around.mean((0, 1))


class AssetBank:
    """Safe to share between threads: at worst, two of them make the same asset."""

    def __init__(self, seed: int, photos: Sequence[Path]) -> None:
        self._seed = seed
        self._photos = [photos[i] for i in self._random(0).permutation(len(photos))]
        self._photo = functools.lru_cache(_WINDOW + 4)(self._load_photo)
        self._pattern = functools.lru_cache(2 * _WINDOW)(self._make_pattern)
        self._grain = functools.lru_cache(2 * _SMALL_WINDOW)(self._make_grain)
        self._outline = functools.lru_cache(2 * _SMALL_WINDOW * len(outlines.KINDS))(
            self._make_outline
        )

    def texture(self, rng: Random, scene: int) -> Texture:
        number = scene // _SCENES_PER_SLIDE + int(rng.integers(_WINDOW))
        if self._photos and chance(rng, PHOTO_SHARE):
            return self._photo(self._photos[number % len(self._photos)])
        return self._pattern(number)

    def grain(self, rng: Random, scene: int) -> Texture:
        return self._grain(scene // (4 * _SCENES_PER_SLIDE) + int(rng.integers(_SMALL_WINDOW)))

    def outline(self, rng: Random, scene: int, kind: str) -> outlines.Outline:
        return self._outline(kind, scene // _SCENES_PER_SLIDE + int(rng.integers(_SMALL_WINDOW)))

    def _random(self, *key: int) -> Random:
        return np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=(1, *key)))

    def _load_photo(self, path: Path) -> Texture:
        return Texture.of(load_photo(path))

    def _make_pattern(self, number: int) -> Texture:
        return Texture.of(textures.make_texture(self._random(1, number)))

    def _make_grain(self, number: int) -> Texture:
        return Texture.of(textures.make_grain(self._random(2, number)))

    def _make_outline(self, kind: str, number: int) -> outlines.Outline:
        rng = self._random(3, outlines.KINDS.index(kind), number)
        return outlines.make_outline(rng, kind)
