"""Scenes of free objects, some with limbs and shadows, before a backdrop."""

import dataclasses
import math

import numpy as np

from .homography import about, rotation, scaling, translation
from .layer import Layer
from .material import Material, random_material
from .motion import parallax, random_motion, random_waves
from .sampling import any_angle, chance, direction, log_uniform
from .scene import Scene, Stage

_OUTLINE_SHARES = {
    "rounded": 0.24,
    "polygonal": 0.18,
    "holed": 0.1,
    "figure": 0.16,
    "furry": 0.07,
    "thin": 0.11,
    "foliage": 0.06,
    "limb": 0.08,
}


def _scene_speed(stage: Stage) -> float:
    if stage.min_motion:
        return stage.brisk_speed()
    draw, fastest = stage.rng.random(), 0.8 * stage.max_motion
    if draw < 0.015:
        return 0.0
    slow = min(2.5, fastest / 2)
    if draw < 0.29:
        return stage.restraint * slow * log_uniform(stage.rng, 0.1, 1)
    return stage.restraint * slow * (fastest / slow) ** (stage.rng.random() ** 0.75)


class _Collage:
    def __init__(self, stage: Stage) -> None:
        self.stage = stage
        self.rng = rng = stage.rng
        self.extent = np.array(stage.size[::-1], float)
        self.speed = _scene_speed(stage)
        self.contrast = log_uniform(rng, 0.55, 1.4)
        self.saturation = rng.uniform(0.15, 1)
        # In a rigid scene only the camera moves, and nearer layers have more parallax.
        self.rigid = chance(rng, 0.2)
        self.parallax = self.speed * direction(any_angle(rng)) * [1, rng.random()]
        self.layers = [self._backdrop()]

    def _material(self) -> Material:
        rng = self.rng
        contrast = log_uniform(rng, 0.06, 0.3) if chance(rng, 0.1) else rng.uniform(0.5, 1.2)
        return random_material(
            rng, self.stage.texture(), contrast=self.contrast * contrast, saturation=self.saturation
        )

    def _texel_map(self, half_width: float, half_height: float) -> np.ndarray:
        scale, squeeze = log_uniform(self.rng, 0.65, 2.7), log_uniform(self.rng, 0.85, 1.18)
        turn = rotation(any_angle(self.rng) if chance(self.rng, 0.6) else 0)
        return turn @ scaling(half_width * scale * squeeze, half_height * scale / squeeze)

    def _backdrop(self) -> Layer:
        rng, half = self.rng, self.extent / 2
        radius = float(np.hypot(*half))
        speed = 0 if chance(rng, 0.13) else self.speed * rng.uniform(0.15, 1)
        return Layer(
            placement=translation(half) @ rotation(rng.normal(0, 0.1)) @ scaling(radius, radius),
            motion=random_motion(rng, half, radius, speed),
            material=self._material(),
            texel_map=self._texel_map(radius, radius),
            waves=random_waves(rng, radius, speed / 2) if chance(rng, 0.4) else (),
        )

    def _motion(self, centre: np.ndarray, radius: float, nearness: float) -> np.ndarray:
        rng, camera = self.rng, self.layers[0].motion
        if self.rigid or chance(rng, 0.2):
            shift = self.parallax * nearness * rng.uniform(0.3, 0.8)
            return camera @ parallax(rng, centre, radius, shift)
        if chance(rng, 0.5):
            own_speed = self.speed * log_uniform(rng, 0.04, 0.7)
            return camera @ random_motion(rng, centre, radius, own_speed)
        return random_motion(rng, centre, radius, self.speed * rng.uniform(0.2, 1.15))

    def add_object(self, nearness: float) -> None:
        rng = self.rng
        kind = str(rng.choice(list(_OUTLINE_SHARES), p=list(_OUTLINE_SHARES.values())))
        radius = math.sqrt(self.extent.prod()) * log_uniform(rng, 0.13, 0.75 - 0.25 * nearness)
        radius *= 1.4 if kind in ("figure", "thin") else 1
        stretch = log_uniform(rng, 1.7, 5) if kind == "limb" else log_uniform(rng, 0.75, 1.35)
        half_width, half_height = radius * min(stretch, 1.8), radius / stretch
        centre = self.extent * rng.uniform(-0.03, 1.03, 2)
        upright = kind == "polygonal" and chance(rng, 0.5)
        turn = rotation(rng.normal(0, 0.05) if upright else any_angle(rng))
        bends = chance(rng, 0.3 if self.rigid else 0.65)
        body = Layer(
            placement=translation(centre) @ turn @ scaling(half_width, half_height),
            motion=self._motion(centre, radius, nearness),
            material=self._material(),
            texel_map=self._texel_map(half_width, half_height),
            outline=self.stage.outline(kind),
            waves=random_waves(rng, radius, self.speed * rng.random()) if bends else (),
        )
        other = self.layers[rng.integers(len(self.layers))]
        if chance(rng, 0.17) and other.solid:  # a motion edge with little or no colour edge
            body = dataclasses.replace(body, material=other.material)
        elif chance(rng, 0.1):  # a colour edge with no motion edge
            body = dataclasses.replace(body, motion=other.motion, waves=other.waves)
        if chance(rng, 0.18):
            self.layers.append(self._shadow(body, radius))
        self.layers.append(body)
        if not self.rigid and kind in ("rounded", "figure", "limb") and chance(rng, 0.45):
            self._add_limbs(body, centre, radius)

    def _shadow(self, body: Layer, radius: float) -> Layer:
        offset = translation(self.rng.normal(0, 0.3 * radius, 2))
        return dataclasses.replace(
            body,
            placement=offset @ body.placement,
            material=Material(np.zeros(3)),
            opacity=self.rng.uniform(0.15, 0.6),
            defocus=log_uniform(self.rng, 0.7, 4),
        )

    def _add_limbs(self, body: Layer, centre: np.ndarray, radius: float) -> None:
        """Each limb swings about a joint, where its flow meets its parent's."""
        rng, parent, joint = self.rng, body, centre
        for _ in range(rng.integers(1, 4)):
            angle, half_length = any_angle(rng), radius * rng.uniform(0.35, 0.7)
            if parent is body or chance(rng, 0.5):
                parent, joint = body, centre + 0.35 * radius * direction(angle)
            half_width = half_length * rng.uniform(0.2, 0.5)
            middle = joint + 0.8 * half_length * direction(angle)
            swing = np.clip(rng.normal(0, 0.3) * self.speed / half_length, -0.4, 0.4)
            parent = dataclasses.replace(
                parent,
                placement=translation(middle) @ rotation(angle) @ scaling(half_length, half_width),
                motion=parent.motion @ about(joint, rotation(swing)),
                material=parent.material if chance(rng, 0.6) else self._material(),
                texel_map=self._texel_map(half_length, half_width),
                outline=self.stage.outline("limb"),
            )
            self.layers.append(parent)
            joint = 2 * middle - joint

    def add_fog(self) -> None:
        colour = self.rng.uniform(120, 250) * np.exp(self.rng.normal(0, 0.04, 3))
        densities = self.rng.uniform(0.3, 0.9) * np.linspace(1, 0.3, len(self.layers)) ** 1.5
        self.layers = [
            dataclasses.replace(layer, material=layer.material.fogged(colour, float(density)))
            for layer, density in zip(self.layers, densities, strict=True)
        ]

    def add_depth_of_field(self) -> None:
        focus, aperture = self.rng.uniform(0.2, 1.1), log_uniform(self.rng, 0.8, 4)
        for index, layer in enumerate(self.layers):
            defocus = aperture * abs(index / len(self.layers) - focus)
            if layer.solid and defocus > 0.5:
                self.layers[index] = dataclasses.replace(layer, defocus=defocus)


def collage_scene(stage: Stage) -> Scene:
    rng, collage = stage.rng, _Collage(stage)
    objects = int(rng.integers(2, 8))
    for index in range(objects):
        collage.add_object(nearness=(index + 1) / objects)
    foggy = chance(rng, 0.2)
    if foggy:
        collage.add_fog()
    if chance(rng, 0.25):
        collage.add_depth_of_field()
    shutter = rng.uniform(0.15, 0.65) if chance(rng, 0.55) else 0.0
    return Scene(collage.layers, collage.speed, shutter, filmed=chance(rng, 0.3), foggy=foggy)
