"""From painted frames to 8-bit ones: haze, light, exposure, the lens and the sensor."""

import numpy as np

from . import blur
from .sampling import Random, chance, drifting_field, log_uniform
from .scene import Scene

GREY_SHARE = 0.2


def _add_haze(rng: Random, frames: list[np.ndarray], speed: float) -> None:
    """Wisps that drift on their own, and so disagree with the flow."""
    size = frames[0].shape[1:]
    fields = drifting_field(rng, size, log_uniform(rng, 30, 150), speed * rng.uniform(0.3, 1.5))
    brightness, density = rng.uniform(130, 250), rng.uniform(0.04, 0.22)
    for frame, field in zip(frames, fields, strict=True):
        frame += (brightness - frame) * (density * (1 + np.tanh(field)))


def _change_light(rng: Random, frames: list[np.ndarray], speed: float) -> None:
    if chance(rng, 0.25):
        fields = drifting_field(rng, frames[0].shape[1:], log_uniform(rng, 40, 250), speed + 2)
        depth = rng.uniform(0.04, 0.25)
        for frame, field in zip(frames, fields, strict=True):
            frame *= np.exp(depth * field)
    if chance(rng, 0.4):
        change = log_uniform(rng, 0.01, 0.12) * (rng.normal() + rng.normal(0, 0.2, (3, 1, 1)))
        frames[rng.integers(2)] *= np.exp(change).astype(np.float32)


def _expose(rng: Random, frames: list[np.ndarray], filmed: bool) -> None:
    draw = rng.random()
    target = rng.uniform(25, 60) if draw < 0.16 else rng.uniform(70, 140 if draw < 0.85 else 215)
    samples = frames[0][1, ::4, ::4].ravel()
    mean = max(float(samples.mean()), 1)
    gamma = rng.uniform(1, 1.6) if filmed else rng.uniform(0.85, 1.25)
    if chance(rng, 0.7):  # otherwise highlights may burn out
        highlight = max(float(np.sort(samples)[int(0.96 * samples.size)]), 1)
        target = min(target, 250 * (mean / highlight) ** gamma)
    cast = np.exp(rng.normal(0, log_uniform(rng, 0.02, 0.25), (3, 1, 1)))
    gain = (target * cast / mean**gamma).astype(np.float32)
    for frame in frames:
        frame.clip(0.01, 1000, out=frame)
        frame **= gamma
        frame *= gain


def _noise(rng: Random, shape: tuple[int, ...]) -> np.ndarray:
    """Unit variance. The difference of two random bytes is much cheaper than a Gaussian."""
    count = int(np.prod(shape))
    draws = rng.bit_generator.random_raw(count // 4 + 1).view(np.uint8)[: 2 * count]
    first, second = draws.reshape(2, *shape).astype(np.float32)
    return (first - second) * (1 / 104.5)


def develop(rng: Random, frames: list[np.ndarray], scene: Scene) -> list[np.ndarray]:
    """Returns uint8 `[height, width, 3]` frames. Overwrites the planar ones that it is given."""
    speed = float(scene.speed)
    if chance(rng, 0.6 if scene.foggy else 0.04):
        _add_haze(rng, frames, speed)
    _change_light(rng, frames, speed)
    _expose(rng, frames, scene.filmed)
    if chance(rng, GREY_SHARE):
        frames = [0.3 * frame[:1] + 0.59 * frame[1:2] + 0.11 * frame[2:] for frame in frames]
    if scene.filmed or chance(rng, 0.3):
        deviation = log_uniform(rng, 0.5, 3.5) if scene.filmed else log_uniform(rng, 0.3, 1.5)
        channels = len(frames[0]) if chance(rng, 0.6) else 1
        for frame in frames:
            strength = deviation * np.sqrt(0.3 + frame[:1] * (1 / 150))
            frame += strength * _noise(rng, (channels, *frame.shape[1:]))
    if chance(rng, 0.4):  # a soft lens, or a camera that sharpens
        weight = rng.uniform(-0.25, 0.1) if scene.filmed else rng.uniform(-0.1, 0.2)
        frames = [blur.three_taps(frame, 1, weight) for frame in frames]
    planes = [(frame + 0.5).clip(0, 255).astype(np.uint8) for frame in frames]
    return [np.stack(list(frame) * (3 // len(frame)), axis=-1) for frame in planes]
