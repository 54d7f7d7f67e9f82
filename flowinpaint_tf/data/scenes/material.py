"""What a layer looks like: a texture, recoloured and shaded."""

import dataclasses

import numpy as np

from . import homography
from .assets import Texture
from .pyramid import LEVELS
from .sampling import Random, any_angle, chance, direction, log_uniform

# Sampling up to about 1.4 texels a pixel keeps frames as sharp as a camera's.
_LEVEL_BIAS = 0.5


@dataclasses.dataclass(frozen=True)
class Material:
    """The colour is `(mixing @ texel + offset) * shading`, or just `offset` without a texture."""

    offset: np.ndarray
    texture: Texture | None = None
    mixing: np.ndarray = dataclasses.field(default_factory=lambda: np.eye(3))
    spot: np.ndarray = dataclasses.field(default_factory=lambda: np.zeros(2))
    # Rows of (frequency along x, along y, phase, depth), over texels: it moves with the surface.
    shading: tuple[tuple[float, ...], ...] = ()

    def fogged(self, colour: np.ndarray, density: float) -> "Material":
        return dataclasses.replace(
            self,
            mixing=self.mixing * (1 - density),
            offset=self.offset + density * (colour - self.offset),
            shading=tuple((*wave[:3], wave[3] * (1 - density)) for wave in self.shading),
        )

    def colours(
        self, to_texels: np.ndarray, x: np.ndarray, y: np.ndarray, level: float | None
    ) -> np.ndarray:
        """The colours at pixels that `to_texels` maps; `level=None` filters each on its own."""
        offset = self.offset.astype(np.float32)[:, None]
        if self.texture is None:
            return offset
        pyramid = self.texture.pyramid
        u, v = homography.project(homography.translation(self.spot) @ to_texels, x, y)
        folded = _mirrored(u, pyramid.width), _mirrored(v, pyramid.height)
        if level is None:
            texels = pyramid.sample_between(*folded, homography.magnification(to_texels, x, y))
        else:
            texels = pyramid.sample(*folded, int(min(max(level + _LEVEL_BIAS, 0), LEVELS - 1)))
        colours = np.einsum("ij,jn->in", self.mixing.astype(np.float32), texels)
        colours += offset
        for along_u, along_v, phase, depth in self.shading:
            colours *= 1 + depth * np.sin(along_u * u + along_v * v + phase)
        return colours


def _mirrored(texel: np.ndarray, side: int) -> np.ndarray:
    """Folds any position into 0 to 1, so that the texture repeats without seams."""
    turns = texel * (0.5 / side)
    return 2 * np.abs(turns - np.rint(turns))


def random_material(
    rng: Random, texture: Texture, *, contrast: float, saturation: float, shaded: bool = True
) -> Material:
    spot, local_colour = texture.pick_spot(rng)
    channels = np.eye(3)[rng.permutation(3)] if chance(rng, 0.5) else np.eye(3)
    recolour = saturation * channels + (1 - saturation) / 3
    recolour *= np.exp(rng.normal(0, 0.15 * saturation, (3, 1)))
    brightness = log_uniform(rng, 35, 220)
    recolour *= min(brightness / (local_colour.mean() + 1), 2.5)
    waves = [
        (
            *direction(any_angle(rng)) / log_uniform(rng, 15, 120),
            any_angle(rng),
            rng.uniform(0, 0.35),
        )
        for _ in range(rng.integers(1, 3) if shaded else 0)
    ]
    return Material(
        offset=(1 - contrast) * recolour @ local_colour,
        texture=texture,
        mixing=contrast * recolour,
        spot=spot,
        shading=tuple(tuple(map(float, wave)) for wave in waves),
    )
