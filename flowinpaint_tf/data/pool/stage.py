"""What the rasterizer draws: textured triangles and a camera, each at two moments."""

import dataclasses
from typing import NamedTuple

import numpy as np

# The columns of a vertex.
POSITION, NORMAL, UV, COLOUR = slice(0, 3), slice(3, 6), slice(6, 8), slice(8, 11)


@dataclasses.dataclass(frozen=True, eq=False)
class Texture:
    pixels: np.ndarray  # uint8 RGBA; it repeats as its own mirror image


@dataclasses.dataclass(frozen=True)
class Surface:
    """Its colour is the vertex's times `mixing @ texel + offset`, from 0 to 1."""

    texture: Texture | None = None
    mixing: np.ndarray = dataclasses.field(default_factory=lambda: np.eye(3))
    offset: np.ndarray = dataclasses.field(default_factory=lambda: np.zeros(3))
    # From a vertex's (u, v, 1) to the texture, whose sides are 1 long.
    mapping: np.ndarray = dataclasses.field(default_factory=lambda: np.eye(2, 3))
    # The surface exists where this texture's alpha, at (u, v), is over a half.
    mask: Texture | None = None
    edge_width: float = 1.0  # of the mask, in pixels
    mip_bias: float = -0.4
    gloss: float = 0.0


class Mesh(NamedTuple):
    vertices: np.ndarray  # [n, 11], or [2, n, 11] for the two moments
    triangles: np.ndarray  # [m, 3]


@dataclasses.dataclass(frozen=True)
class Camera:
    focal: float  # in pixels
    centre: np.ndarray  # the principal point, which may lie outside the picture
    position: np.ndarray = dataclasses.field(default_factory=lambda: np.zeros(3))
    axes: np.ndarray = dataclasses.field(default_factory=lambda: np.eye(3))  # right, up, ahead

    def point(self, pixel: np.ndarray, depth: float) -> np.ndarray:
        """Where pixels `[..., 2]` are in the world at that depth."""
        ray = np.insert((pixel - self.centre) / self.focal * [1, -1], 2, 1.0, axis=-1)
        return self.position + depth * ray @ self.axes.T


@dataclasses.dataclass(frozen=True)
class Light:
    towards_sun: np.ndarray
    sun: np.ndarray
    ambient: np.ndarray
    # Shadows fall within this ball.
    centre: np.ndarray
    radius: float
    reflected: Texture


class Part(NamedTuple):
    mesh: Mesh
    surface: Surface
    lit: bool
    casts_shadow: bool


@dataclasses.dataclass
class Stage:
    size: tuple[int, int]
    cameras: tuple[Camera, Camera]
    light: Light | None = None
    later_light: Light | None = None  # if a lamp moves between the moments
    # Shades four points a pixel, which slow motion needs. Otherwise only edges get four.
    supersampled: bool = False
    parts: list[Part] = dataclasses.field(default_factory=list)

    def add(
        self, mesh: Mesh, surface: Surface, *, lit: bool = True, casts_shadow: bool = True
    ) -> None:
        lit = lit and self.light is not None
        self.parts.append(Part(mesh, surface, lit, lit and casts_shadow))


class View(NamedTuple):
    """One frame of a scene, with the truth about its way to the other."""

    frame: np.ndarray  # uint8 [H, W, 3]
    flow: np.ndarray  # float32 [H, W, 2]
    nearness: np.ndarray  # [H, W]: one over the depth
    hidden: np.ndarray  # bool [H, W]: covered in the other frame


def pixel_grid(size: tuple[int, ...]) -> np.ndarray:
    """float32 `[H, W, 2]`: each pixel's (x, y)."""
    grid = np.empty((size[0], size[1], 2), np.float32)
    grid[..., 0], grid[..., 1] = np.arange(size[1]), np.arange(size[0])[:, None]
    return grid
