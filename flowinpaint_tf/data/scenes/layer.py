"""A flat, moving piece of a scene, and its exact geometry.

A layer is the square from -1 to 1, cut to an outline. The point that the first frame shows at p
is at `motion(p + bend(p))` in the second. So the second frame is the unbent layer, the first looks
each of its pixels up along the flow, and nothing has to be inverted numerically.
"""

import dataclasses
import functools
import math

import numpy as np

from . import homography
from .material import Material
from .outlines import SQUARE, Outline
from .pyramid import LEVELS

Box = tuple[slice, slice]


@dataclasses.dataclass(frozen=True)
class Layer:
    placement: np.ndarray  # the square to pixels of the first frame
    motion: np.ndarray  # pixels of the first frame to pixels of the second
    material: Material
    texel_map: np.ndarray  # the square to texels
    outline: Outline | None = None  # None is the whole square
    # The bend is a sum of waves: (frequency along x, along y, phase, amplitude in x, in y).
    waves: tuple[tuple[float, ...], ...] = ()
    opacity: float = 1.0  # below 1 it is shadow, smoke or paint, and has no flow of its own
    defocus: float = 0.0  # standard deviation, in pixels
    receding: bool = False  # its scale varies so much that each pixel needs its own filter

    @property
    def solid(self) -> bool:
        return self.opacity == 1

    def to_frame(self, second: bool) -> np.ndarray:
        return self.motion @ self.placement if second else self.placement

    @functools.cached_property
    def _to_square(self) -> np.ndarray:
        """From the first frame, and from the second."""
        return np.linalg.inv([self.to_frame(False), self.to_frame(True)])

    @functools.cached_property
    def _magnification(self) -> float:
        """Taken from the first frame alone, so that both frames use the same pyramid levels."""
        return homography.magnification_at_origin(self.placement)

    def bent(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        bent_x, bent_y = x, y
        for along_x, along_y, phase, amplitude_x, amplitude_y in self.waves:
            wave = np.sin(along_x * x + (along_y * y + phase))
            bent_x, bent_y = bent_x + amplitude_x * wave, bent_y + amplitude_y * wave
        return bent_x, bent_y

    def flow(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """`[2, ...]`, at pixels of the first frame."""
        target_x, target_y = homography.project(self.motion, *self.bent(x, y))
        return np.stack([target_x - x, target_y - y])

    def arriving_flow(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Nearly the flow that ends at pixels of the second frame: enough to blur along."""
        return self.flow(*homography.project(self.placement @ self._to_square[1], x, y))

    def box(self, second: bool, size: tuple[int, int]) -> Box | None:
        """The pixels that the layer may touch."""
        corners = self.to_frame(second) @ (self.outline.hull if self.outline else SQUARE)
        if corners[2].min() <= 0:
            return slice(0, size[0]), slice(0, size[1])
        margin = 2 + (0 if second else sum(math.hypot(*wave[3:]) for wave in self.waves))
        y_and_x = corners[1::-1] / corners[2]
        top, left = np.maximum(y_and_x.min(1) - margin, 0).astype(int).tolist()
        bottom, right = np.minimum(y_and_x.max(1) + margin + 1, size).astype(int).tolist()
        if bottom - top < 2 or right - left < 2:
            return None
        return slice(top, bottom), slice(left, right)

    def inside(self, second: bool, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """A field that is positive on the layer and crosses zero at its outline.

        Here and in `colours`, pixels of the first frame must already be `bent`.
        """
        u, v = homography.project(self._to_square[int(second)], x, y)
        square = 1 - np.maximum(np.abs(u), np.abs(v))
        if self.outline is None:
            return square
        pyramid = self.outline.pyramid
        level = math.log2(pyramid.width / 2) - self._magnification + 0.3
        level = 0 if self.receding else int(min(max(level, 0), LEVELS - 1))
        shape = pyramid.sample(0.5 * u + 0.5, 0.5 * v + 0.5, level)[0] - 127.5
        return np.minimum(shape, square * 1e4)

    def colours(self, second: bool, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """`[3, n]` for n pixels."""
        level = homography.magnification_at_origin(self.texel_map) - self._magnification
        to_texels = self.texel_map @ self._to_square[int(second)]
        return self.material.colours(to_texels, x, y, None if self.receding else level)
