"""One use of a scene: a crop of it, as some camera might have recorded it."""

from typing import NamedTuple

import cv2
import numpy as np

from ..scenes.sampling import Random, chance, log_uniform
from . import optics, overlays, sensor
from .framing import framed, leaves
from .kinds import Kind
from .stage import View, pixel_grid

# The chance of each condition, before the kind of scene scales it.
CONDITIONS = {"dark": 0.04, "exposure": 0.06, "compressed": 0.1, "overlay": 0.04}


class Pair(NamedTuple):
    first: np.ndarray  # uint8 [H, W, 3]
    second: np.ndarray
    flow: np.ndarray  # float32 [H, W, 2]
    occlusion: np.ndarray  # bool [H, W]


def draw_conditions(rng: Random, kind: Kind) -> set[str]:
    return {name for name, share in CONDITIONS.items() if chance(rng, share * kind.degraded)}


def _through_lens(
    rng: Random, views: list[View], kind: Kind, hard: bool, grey: bool
) -> list[np.ndarray]:
    frames = [view.frame for view in views]
    if chance(rng, kind.motion_blur):
        # Things speed up and slow down, so the two frames may be blurred unequally.
        shutters = rng.uniform(0.15, 0.7) * rng.lognormal(0, rng.choice([0.05, 0.5]), 2)
        frames = [optics.motion_blurred(*pair) for pair in zip(views, shutters, strict=True)]
    frames = sensor.graded(rng, [frame.astype(np.float32) for frame in frames], grey)
    if chance(rng, kind.fog):
        frames = optics.fogged(rng, frames, views, hard, grey)
    if chance(rng, kind.defocus):
        frames = optics.defocused(rng, frames, views)
    return optics.softened(rng, frames) if chance(rng, 0.3) else frames


def _recorded(
    rng: Random, frames: list[np.ndarray], kind: Kind, hard: bool, grey: bool, conditions: set[str]
) -> list[np.ndarray]:
    changed, exposure = rng.integers(2), "exposure" in conditions
    if chance(rng, 0.35 if exposure else 0.1 * kind.degraded):
        frames = sensor.relit(rng, frames, rng.uniform(0.05, 0.5 if exposure else 0.25))
    if exposure or chance(rng, 0.3 * min(kind.degraded, 1)):
        strength = 1 if exposure else log_uniform(rng, 0.02, 0.25)
        frames[changed] = sensor.exposed(rng, frames[changed], strength, grey)
    sigma = log_uniform(rng, 0.4, 9 if hard else 5) * chance(rng, 0.65)
    if "dark" in conditions:
        gain = min(1, log_uniform(rng, 8, 30) / (max(frames[0][::8, ::8].mean(), 0) + 1))
        frames, sigma = [np.float32(gain) * frame for frame in frames], log_uniform(rng, 0.7, 4)
    if sigma:
        frames = sensor.noisy(rng, frames, sigma, grey)
    return [sensor.quantised(frame) for frame in frames]


def frozen(rng: Random, pair: Pair) -> Pair:
    """A repeated frame, or a blank one as in a fade, which may have noise."""
    frames = [pair.first] * 2
    if chance(rng, 0.35):
        level = rng.choice([0, rng.uniform(0, 255)])
        blank = [np.full(pair.first.shape, level, np.float32)] * 2
        sigma = log_uniform(rng, 0.4, 5) * chance(rng, 0.5)
        frames = [sensor.quantised(frame) for frame in sensor.noisy(rng, blank, sigma, False)]
    return Pair(frames[0], frames[1], np.zeros_like(pair.flow), np.zeros_like(pair.occlusion))


def augmented(
    rng: Random,
    scene: tuple[View, View],
    size: tuple[int, int],
    kind: Kind,
    hard: bool,
    conditions: set[str],
) -> Pair:
    views = framed(rng, scene, size, kind)
    grey = chance(rng, kind.grey)
    frames = _through_lens(rng, views, kind, hard, grey)
    frames = _recorded(rng, frames, kind, hard, grey, conditions)
    flow, grid = views[0].flow, pixel_grid(size)
    occlusion = views[0].hidden | leaves(flow, grid, size)
    if "overlay" in conditions:
        layer = overlays.overlay(rng, size)
        frames = [overlays.covered(frame, layer) for frame in frames]
        solid = layer[..., 3] > 127
        occlusion |= cv2.remap(solid.view(np.uint8), grid + flow, None, cv2.INTER_NEAREST) > 0
        flow[solid], occlusion[solid] = 0, False
    if "compressed" in conditions:
        frames = sensor.compressed(rng, frames, rng.uniform(0.5 * hard, 1))
    return Pair(frames[0], frames[1], flow, occlusion)
