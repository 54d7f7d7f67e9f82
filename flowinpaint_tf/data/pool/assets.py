"""The textures, masks and models that a scene may use.

Loading or making one costs about as much as drawing it many times. So a scene picks from a window
that slides along each group with the scene's number, and the window stays in memory.
"""

import dataclasses
import functools
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from PIL import Image, ImageOps

from ..scenes import outlines, textures
from ..scenes.photos import load_photo
from ..scenes.sampling import Random, any_angle, chance, log_uniform
from . import patterns
from .material import MODEL_GROUPS, Material
from .stage import Mesh, Surface, Texture
from .store import read_arrays

Model = list[tuple[Mesh, Texture | None]]

# For each group: the window's width, and how many scenes pass before it slides by one.
_WINDOWS = {"photos": (56, 8), "surfaces": (32, 16), "cutouts": (64, 4), "patterns": (32, 12)}
_WINDOWS |= dict.fromkeys(MODEL_GROUPS, (96, 2))
_WINDOWS |= dict.fromkeys([*outlines.KINDS, "grain", "leaves", "facade"], (10, 24))
# The pool renders scenes this far apart in turn while it fills.
_SPREAD = 400


def _opaque(picture: Image.Image | np.ndarray) -> Texture:
    return Texture(cv2.cvtColor(np.asarray(picture), cv2.COLOR_RGB2RGBA))


def _read_cutout(path: Path) -> Texture:
    try:
        with Image.open(path) as original:
            picture = original.convert("RGBA")
    except OSError as error:
        raise ValueError(f"{path}: expected a whole picture with transparency: {error}") from error
    picture.thumbnail((768, 768))
    return Texture(np.asarray(ImageOps.expand(picture, 2, (0, 0, 0, 0))))


def _is_mesh(vertices: np.ndarray, triangles: np.ndarray | None) -> bool:
    if triangles is None or vertices.shape[1:] != (11,) or triangles.shape[1:] != (3,):
        return False
    return triangles.size > 0 and 0 <= triangles.min() <= triangles.max() < len(vertices)


def _read_model(path: Path) -> Model:
    arrays, model = read_arrays(path) or {}, []
    pieces = range(sum(name.startswith("vertices") for name in arrays))
    for i in pieces or [0]:
        vertices, texture = arrays.get(f"vertices{i}", np.empty(0)), arrays.get(f"texture{i}")
        if not _is_mesh(vertices, arrays.get(f"triangles{i}")):
            raise ValueError(
                f"{path}: expected vertices{i} [n, 11] and triangles{i} [m, 3] of them"
            )
        mesh = Mesh(vertices, arrays[f"triangles{i}"])
        model.append((mesh, None if texture is None else _opaque(texture)))
    return model


_READERS: dict[str, Callable[[Path], Any]] = {
    "photos": lambda path: _opaque(load_photo(path)),
    "surfaces": lambda path: _opaque(load_photo(path)),
    "cutouts": _read_cutout,
} | dict.fromkeys(MODEL_GROUPS, _read_model)


def _make(group: str, rng: Random) -> Texture:
    if group in outlines.KINDS:
        alpha = np.pad(np.asarray(outlines.draw_outline(rng, group)), 2)
        return Texture(cv2.merge([alpha] * 4))
    if group == "leaves":
        return Texture(patterns.leaves(rng))
    makers = {"patterns": textures.make_texture, "grain": textures.make_grain}
    return _opaque(makers.get(group, patterns.facade)(rng))


class Library:
    def __init__(self, material: Material, seed: np.random.SeedSequence) -> None:
        self._files, self._seed = material.files, seed
        self._cached = {
            group: functools.lru_cache(width + _SPREAD // pace)(
                functools.partial(self._fetch, group)
            )
            for group, (width, pace) in _WINDOWS.items()
        }

    def has(self, group: str) -> bool:
        return bool(self._files[group])

    def pick(self, rng: Random, group: str, position: int) -> Any:
        width, pace = _WINDOWS[group]
        number = position // pace + int(rng.integers(width))
        if group in self._files:
            number %= len(self._files[group])
        return self._cached[group](number)

    def _fetch(self, group: str, number: int) -> Any:
        key = (*self._seed.spawn_key, zlib.crc32(group.encode()))
        if group not in self._files:
            seed = np.random.SeedSequence(self._seed.entropy, spawn_key=(*key, number))
            return _make(group, np.random.default_rng(seed))
        rng = np.random.default_rng(np.random.SeedSequence(self._seed.entropy, spawn_key=key))
        paths = self._files[group]
        return _READERS[group](paths[rng.permutation(len(paths))[number]])


@dataclasses.dataclass(frozen=True)
class Workshop:
    """All that one scene is built from."""

    rng: Random
    size: tuple[int, int]
    hard: bool
    library: Library
    position: int  # of the windows

    def pick(self, group: str) -> Any:
        return self.library.pick(self.rng, group, self.position)

    def speed(self) -> float:
        """A typical motion for the scene, in pixels."""
        median, spread = (45, 0.6) if self.hard else (10, 1.1)
        return float(np.clip(median * self.rng.lognormal(0, spread), 0.4, 150))

    def pixel(self, inset: float = 0.0) -> np.ndarray:
        return self.rng.uniform(inset, 1 - inset, 2) * self.size[::-1]

    def texture(self, photos: float = 0.55) -> Texture:
        if self.library.has("photos") and chance(self.rng, photos):
            return self.pick("photos")
        real = self.library.has("surfaces") and chance(self.rng, 0.5)
        return self.pick("surfaces" if real else "patterns")

    def colour(self) -> np.ndarray:
        tint = self.rng.normal(0, self.rng.choice([0.05, 0.15, 0.45]), 3)
        return np.minimum(self.rng.uniform(0.08, 0.9) * np.exp(tint), 1)

    def surface(
        self,
        density: float,
        texture: Texture | None = None,
        *,
        plain: float = 0.15,
        colour: np.ndarray | None = None,
        upright: bool = False,
    ) -> Surface:
        """A recoloured piece of a texture, for a mesh whose unit of uv spans `density` pixels.

        `plain` is the chance that hardly any of the texture shows.
        """
        rng, texture = self.rng, texture or self.texture()
        sides = np.array(texture.pixels.shape[1::-1])
        spot, mean = _detailed_spot(rng, texture)
        angle = 0 if upright or chance(rng, 0.4) else any_angle(rng)
        turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
        linear = turn * density * log_uniform(rng, 0.6, 1.9) / sides[:, None]
        contrast = log_uniform(rng, 0.02, 0.25) if chance(rng, plain) else rng.uniform(0.7, 1.4)
        if colour is None and (contrast < 0.3 or chance(rng, 0.35)):
            colour = self.colour()
        gains = np.full(3, rng.uniform(0.7, 1.2)) if colour is None else colour / (mean + 0.08)
        mixing = contrast * np.diag(np.minimum(gains, 2.5))
        offset = (gains * mean if colour is None else colour) - mixing @ mean
        return Surface(texture, mixing, offset, np.column_stack([linear, spot - linear.sum(1) / 2]))


def _detailed_spot(rng: Random, texture: Texture) -> tuple[np.ndarray, np.ndarray]:
    """The busiest of three places, since much of a photo is sky or blur, and its mean colour."""
    spots, patches = rng.uniform(0.2, 0.8, (3, 2)), []
    for x, y in (spots * texture.pixels.shape[1::-1]).astype(int):
        patches.append(texture.pixels[max(y - 96, 0) : y + 96 : 8, max(x - 96, 0) : x + 96 : 8, :3])
    best = int(np.argmax([np.abs(np.diff(p[..., 1].astype(int))).sum() for p in patches]))
    return spots[best], patches[best].mean((0, 1)) / 255
