"""Scene number i of a seed, as two frames and their truth."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from . import compositing
from .assets import AssetBank
from .camera import develop
from .collage import collage_scene
from .driving import driving_scene
from .sampling import chance
from .scene import Stage

DRIVING_SHARE = 0.25


class RenderedPair(NamedTuple):
    first: np.ndarray  # uint8 [height, width, 3]
    second: np.ndarray
    flow: np.ndarray  # float32 [height, width, 2]
    occlusion: np.ndarray | None  # bool [height, width, 1]


class Renderer:
    def __init__(
        self,
        size: tuple[int, int],
        seed: int,
        photos: Sequence[Path],
        max_motion: float,
        min_motion: float = 0.0,
    ) -> None:
        self._size = size
        self._seed = seed
        self._max_motion = max_motion
        self._min_motion = min_motion
        self._bank = AssetBank(seed, photos)

    def render(self, index: int, *, occlusion: bool = False) -> RenderedPair:
        size, restraint = self._size, 1.0
        seeds = np.random.SeedSequence(self._seed, spawn_key=(0, index))
        while True:
            rng = np.random.default_rng(seeds)
            build = driving_scene if chance(rng, DRIVING_SHARE) else collage_scene
            scene = build(
                Stage(rng, self._bank, index, size, self._max_motion, restraint, self._min_motion)
            )
            footprints = compositing.find_footprints(scene.layers, False, size)
            flow, owner = compositing.find_flow(scene.layers, footprints, size)
            fastest = float(np.sqrt((flow * flow).sum(0).max()))
            if fastest > self._max_motion:  # the same scene, slower
                restraint *= max(rng.uniform(0.65, 0.95) * self._max_motion / fastest, 0.05)
            elif fastest < self._min_motion:  # another scene
                (seeds,), restraint = seeds.spawn(1), 1.0
            else:
                break
        first = compositing.paint(scene.layers, footprints, False, size, scene.shutter)
        footprints = compositing.find_footprints(scene.layers, True, size)
        second = compositing.paint(scene.layers, footprints, True, size, scene.shutter)
        first, second = develop(rng, [first, second], scene)
        hidden = None
        if occlusion:
            hidden = compositing.find_occlusion(scene.layers, flow, owner)[..., None]
        return RenderedPair(first, second, np.stack(list(flow), axis=-1), hidden)
