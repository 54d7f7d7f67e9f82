"""Numbered samples, from numbered scenes that are rendered when first needed."""

import functools

import numpy as np

from ..scenes.sampling import Random, chance
from . import schedule, store
from .assets import Library, Workshop
from .augmentation import CONDITIONS, Pair, augmented, draw_conditions, frozen
from .blemishes import blemished
from .kinds import KINDS
from .rasterizer import Rasterizer
from .stage import Stage, View

_HARD_SHARE = 0.25
_FROZEN_SHARE = 0.008
# Rows and columns that a scene has beyond a crop.
_MARGINS = (112, 192)
_LONGEST_FLOW = 700
_ATTEMPTS = 50
_ASSETS, _SCENE, _SAMPLE, _BLEMISH = range(4)


def label_of(scene: int) -> tuple[str, bool]:
    """The kind, and whether it is hard. Irrational steps give every stretch the right shares."""
    bounds = np.cumsum([kind.share for kind in KINDS.values()])
    index = bounds.searchsorted(scene * (5**0.5 - 1) / 2 % 1 * bounds[-1])
    return list(KINDS)[index], scene * 2**0.5 % 1 < _HARD_SHARE


def _is_usable(view: View) -> bool:
    """Not if it has gaps, or if something brushes past the lens."""
    longest = max(view.flow.max(), -view.flow.min())
    return view.nearness.min() > 0 and longest < max(_LONGEST_FLOW, *view.nearness.shape)


class Sampler:
    def __init__(self, job: schedule.Job) -> None:
        self._job = job
        self._store = store.Store(job.folder, job.key, job.max_bytes)
        self._library = Library(job.material, self._seed(_ASSETS))

    def sample(self, number: int) -> Pair:
        scene = schedule.scene_of(number)
        name, hard = label_of(scene)
        if (arrays := self._store.read(scene)) is None:
            arrays = store.packed(self.render(scene, name, hard, scene))
            self._store.write(scene, arrays)
        rng, kind, views = self._random(_SAMPLE, number), KINDS[name], store.unpacked(arrays)
        # The uses of a scene divide this range evenly, so that both directions get their turns.
        if (number % schedule.USES + rng.random()) / schedule.USES < kind.backwards:
            views = views[::-1]
        pair = augmented(rng, views, self._job.size, kind, hard, draw_conditions(rng, kind))
        if chance(rng, _FROZEN_SHARE):
            return frozen(rng, pair)
        rng = self._random(_BLEMISH, number)
        if chance(rng, self._job.blemishes * kind.blemished):
            first, second = blemished(rng, [pair.first, pair.second])
            return pair._replace(first=first, second=second)
        return pair

    def validation_pair(self, number: int) -> Pair:
        (name, hard), rng = schedule.VALIDATION[number], self._random(_SAMPLE, number)
        conditions = {name} & set(CONDITIONS)
        if conditions:
            name = "stereo" if chance(rng, 0.5) else "collage"
        views = self.render(number, name, hard, 4 * number)
        return augmented(rng, views, self._job.size, KINDS[name], hard, conditions)

    def render(self, scene: int, kind: str, hard: bool, position: int) -> tuple[View, View]:
        size = (self._job.size[0] + _MARGINS[0], self._job.size[1] + _MARGINS[1])
        for attempt in range(_ATTEMPTS):
            rng = self._random(_SCENE, scene, attempt)
            built = KINDS[kind].build(Workshop(rng, size, hard, self._library, position))
            views = self._rasterizer.render(built) if isinstance(built, Stage) else built
            if all(_is_usable(view) for view in views):
                return views
        raise RuntimeError(f"{_ATTEMPTS} {kind} scenes in a row came out blank: OpenGL is faulty")

    @functools.cached_property
    def _rasterizer(self) -> Rasterizer:
        return Rasterizer()

    def _seed(self, *key: int) -> np.random.SeedSequence:
        seed = self._job.seed
        return np.random.SeedSequence(seed or 0, spawn_key=(int(seed is None), *key))

    def _random(self, *key: int) -> Random:
        return np.random.default_rng(self._seed(*key))
