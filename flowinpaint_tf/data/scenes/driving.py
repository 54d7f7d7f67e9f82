"""Street scenes, seen from a car that drives and turns.

The world is in metres: x to the right, y down, z ahead, with the first camera at the origin.
"""

import dataclasses

import numpy as np
from numpy.typing import ArrayLike

from .homography import rotation, scaling, translation
from .layer import Layer
from .material import Material, random_material
from .motion import random_waves
from .sampling import chance, log_uniform
from .scene import Scene, Stage

# Surfaces start out of view, yet in front of the camera in both frames.
_NEAREST = 3.0
_FARTHEST = 150.0

# Outline, ranges of half width and half height in metres, share.
_OBJECTS = (
    ("vehicle", (0.8, 2.2), (0.65, 1.1), 0.4),
    ("foliage", (1.0, 3.5), (1.0, 4.0), 0.22),
    ("pole", (0.04, 0.2), (1.2, 3.5), 0.16),
    ("thin", (0.8, 2.5), (0.6, 3.0), 0.07),
    ("figure", (0.5, 0.9), (0.8, 1.0), 0.05),
    ("polygonal", (0.4, 2.0), (0.4, 2.0), 0.1),
)


def _turn(yaw: float, pitch: float, roll: float) -> np.ndarray:
    about_y = rotation(yaw)[np.ix_([0, 2, 1], [0, 2, 1])]
    about_x = rotation(pitch)[np.ix_([2, 0, 1], [2, 0, 1])]
    return rotation(roll) @ about_x @ about_y


class _Street:
    def __init__(self, stage: Stage) -> None:
        self.stage = stage
        self.rng = rng = stage.rng
        height, width = stage.size
        # The frame is a window into a wide view, so a small one looks like a crop of a large one.
        view_width = max(width, log_uniform(rng, 2.2, 6.5) * height if height < 256 else 2 * height)
        view_height = max(height, 0.3 * view_width)
        self.focal = view_width * rng.uniform(0.5, 0.7)
        left = rng.uniform(0, view_width - width)
        top = (view_height - height) * rng.random() ** 0.6
        centre = np.array([view_width / 2 - left, view_height * rng.uniform(0.35, 0.52) - top])
        self.window = (np.array([0, width]) - centre[0]) / self.focal
        intrinsics = translation(centre) @ scaling(self.focal, self.focal)
        heading = _turn(rng.normal(0, 0.08), 0, rng.normal(0, 0.015))
        self.eye_height = rng.uniform(1.3, 2)

        self.pace = stage.restraint * (log_uniform(rng, 0.01, 0.2) if chance(rng, 0.15) else 1)
        self.step = self.pace * rng.uniform(0.2, 1.7) * np.array([rng.normal(0, 0.03), 0, 1])
        yaw = rng.normal(0, 0.03 if chance(rng, 0.3) else 0.004)
        if stage.min_motion:  # About half of the speed comes from driving, and half from turning.
            half_angle = stage.brisk_speed() / (2 * self.focal)
            self.pace = stage.restraint
            self.step *= min(25 * half_angle, 1.8) / self.step[2]
            yaw = rng.normal(0, min(half_angle, 0.1)) / self.pace
        turn = _turn(*self.pace * np.array([yaw, rng.normal(0, 0.003), rng.normal(0, 0.003)]))
        self.cameras = intrinsics @ heading, intrinsics @ turn @ heading
        self.saturation = rng.uniform(0.3, 1)

    def _material(self, contrast: float) -> Material:
        return random_material(
            self.rng, self.stage.texture(), contrast=contrast, saturation=self.saturation
        )

    def _plane(
        self,
        centre: ArrayLike,
        across: ArrayLike,
        down: ArrayLike,
        material: Material,
        texels_per_metre: tuple[float, float] = (1, 1),
        velocity: ArrayLike = (0, 0, 0),
    ) -> Layer:
        """The parallelogram `centre ± across ± down`."""
        axes = np.column_stack([across, down, centre]).astype(float)
        moved = axes + np.outer(np.asarray(velocity) - self.step, [0, 0, 1])
        placement = self.cameras[0] @ axes
        half_sides = np.linalg.norm(axes[:, :2], axis=0)
        motion = self.cameras[1] @ moved @ np.linalg.inv(placement)
        return Layer(placement, motion, material, scaling(*half_sides * texels_per_metre))

    def _texel_density(self, distance: float) -> float:
        """Texels a metre that make the texture about sharp at that distance."""
        return self.focal / distance * log_uniform(self.rng, 1, 3)

    def sky(self) -> Layer:
        material = self._material(log_uniform(self.rng, 0.02, 0.4))
        colour = self.rng.uniform(170, 290) * np.array([self.rng.uniform(0.7, 1), 0.97, 1])
        density = self._texel_density(5000)
        material = material.fogged(colour, self.rng.uniform(0.6, 1))
        return self._plane([0, 0, 5000], [1, 0, 0], [0, 1, 0], material, (density, density))

    def skyline(self) -> Layer:
        distance = self.rng.uniform(40, _FARTHEST - 10)
        half_height, density = distance * self.rng.uniform(0.05, 0.2), self._texel_density(distance)
        layer = self._plane(
            [0, self.eye_height - half_height, distance],
            [1.5 * distance, 0, 0],
            [0, half_height, 0],
            self._material(self.rng.uniform(0.7, 1.5)),
            (density, density),
        )
        return dataclasses.replace(layer, outline=self.stage.outline("skyline"))

    def _on_ground(
        self, x: float, half_width: float, near: float, far: float, material: Material
    ) -> Layer:
        density = self._texel_density(6)
        # Stretched along the road, or foreshortening would leave only horizontal streaks.
        densities = density, density / self.rng.uniform(3, 7)
        centre, along = [x, self.eye_height, (near + far) / 2], [0, 0, (near - far) / 2]
        layer = self._plane(centre, [half_width, 0, 0], along, material, densities)
        return dataclasses.replace(layer, receding=True)

    def road(self) -> list[Layer]:
        rng = self.rng
        texture = self.stage.grain() if chance(rng, 0.7) else self.stage.texture()
        asphalt = random_material(
            rng, texture, contrast=log_uniform(rng, 0.12, 1), saturation=0.25, shaded=False
        )
        layers = [self._on_ground(0, 3 * _FARTHEST, 1.9, _FARTHEST, asphalt)]
        for _ in range(rng.integers(0, 4)):  # lines, kerbs and pavements
            near = _NEAREST if chance(rng, 0.6) else rng.uniform(5, 15)
            far = 60 if near == _NEAREST else near + rng.uniform(1, 5)
            paint = Material(np.full(3, rng.choice([20.0, 200, 250])))
            mark = self._on_ground(rng.normal(0, 3), log_uniform(rng, 0.05, 0.5), near, far, paint)
            layers.append(dataclasses.replace(mark, opacity=rng.uniform(0.3, 0.85)))
        if chance(rng, 0.45):
            near, dark = rng.uniform(_NEAREST, 10), Material(np.array([0.0, 4, 12]))
            shadow = self._on_ground(rng.normal(0, 4), rng.uniform(2, 7), near, 3 * near, dark)
            outline = self.stage.outline("foliage" if chance(rng, 0.7) else "polygonal")
            opacity = rng.uniform(0.4, 0.85)
            layers.append(
                dataclasses.replace(shadow, outline=outline, opacity=opacity, defocus=0.7)
            )
        return layers

    def wall(self, x: float) -> Layer:
        rng = self.rng
        near = _NEAREST if chance(rng, 0.75) else rng.uniform(6, 20)
        half_length, half_height = rng.uniform(8, 25), log_uniform(rng, 0.8, 7)
        density = self._texel_density(2 * abs(x))
        layer = self._plane(
            [x, self.eye_height - half_height, near + half_length],
            [0, 0, half_length],
            [0, half_height, 0],
            self._material(log_uniform(rng, 0.5, 1.6)),
            (density / rng.uniform(1.5, 3), density),
        )
        relief = self.focal * self.step[2] / abs(x) * 0.05
        return dataclasses.replace(
            layer,
            outline=self.stage.outline("skyline") if chance(rng, 0.75) else None,
            waves=random_waves(rng, 0.15 * self.focal, relief) if chance(rng, 0.4) else (),
            receding=True,
        )

    def upright(self, distance: float, kerbs: tuple[float, float]) -> Layer:
        rng = self.rng
        kind, widths, heights, _ = _OBJECTS[rng.choice(6, p=[row[3] for row in _OBJECTS])]
        half_width, half_height = log_uniform(rng, *widths), log_uniform(rng, *heights)
        x = float(np.clip(distance * rng.uniform(*self.window), *kerbs))
        velocity = np.zeros(3)
        if kind in ("vehicle", "figure") and chance(rng, 0.55):
            velocity = self.pace * np.array([rng.normal(0, 0.25), 0, rng.uniform(-1.2, 1.5)])
        angle = rng.uniform(-1, 1) if kind == "vehicle" else 0
        density = self._texel_density(distance)
        layer = self._plane(
            [x, self.eye_height - half_height, distance],
            half_width * np.array([np.cos(angle), 0, np.sin(angle)]),
            [0, half_height, 0],
            self._material(log_uniform(rng, 0.25, 1.4)),
            (density, density),
            velocity,
        )
        return dataclasses.replace(
            layer, outline=None if kind == "pole" else self.stage.outline(kind)
        )


def driving_scene(stage: Stage) -> Scene:
    rng, street = stage.rng, _Street(stage)
    kerbs = -log_uniform(rng, 3.5, 14), log_uniform(rng, 3, 12)
    layers = [street.sky(), *street.road(), street.skyline()]
    layers += [street.wall(x) for x in kerbs if chance(rng, 0.8)]
    distances = [log_uniform(rng, 6, 38) for _ in range(rng.integers(1, 6))]
    layers += [street.upright(distance, kerbs) for distance in sorted(distances, reverse=True)]
    shutter = rng.uniform(0.02, 0.15) if chance(rng, 0.3) else 0.0
    return Scene(layers, 0.02 * street.focal * street.step[2], shutter, filmed=chance(rng, 0.85))
