"""What a scene builder is given, and what it returns."""

import dataclasses

from .assets import AssetBank, Texture
from .layer import Layer
from .outlines import Outline
from .sampling import Random, log_uniform


@dataclasses.dataclass(frozen=True)
class Stage:
    rng: Random
    bank: AssetBank
    index: int
    size: tuple[int, int]
    max_motion: float
    # Scales all motion and changes nothing else, to bring a scene within max_motion.
    restraint: float
    min_motion: float = 0.0

    def brisk_speed(self) -> float:
        """A scale for the scene's motion, when `min_motion` rules out slow scenes."""
        return self.restraint * log_uniform(self.rng, self.min_motion, 0.8 * self.max_motion)

    def texture(self) -> Texture:
        return self.bank.texture(self.rng, self.index)

    def grain(self) -> Texture:
        return self.bank.grain(self.rng, self.index)

    def outline(self, kind: str) -> Outline:
        return self.bank.outline(self.rng, self.index, kind)


@dataclasses.dataclass(frozen=True)
class Scene:
    layers: list[Layer]  # back to front
    speed: float  # typical motion, in pixels
    shutter: float  # exposure time, as a share of the time between frames
    filmed: bool  # has the noise and hard contrast of a real camera
    foggy: bool = False
