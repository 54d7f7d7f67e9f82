"""Flat layers, each under its own smooth motion."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from ..scenes.sampling import Random, any_angle, chance, direction, log_uniform
from . import fluids, patterns, shapes
from .assets import Workshop
from .stage import Camera, Stage, Surface, Texture

Motion = Callable[[np.ndarray], np.ndarray]

_OUTLINES = ("rounded", "polygonal", "holed", "figure", "furry", "thin", "foliage")
_OUTLINE_SHARES = (0.22, 0.22, 0.12, 0.2, 0.08, 0.08, 0.08)


def _standing(points: np.ndarray) -> np.ndarray:
    return points


def _turn(angle: float) -> np.ndarray:
    return np.stack([direction(angle), direction(angle + math.pi / 2)], -1)


def _motion(
    rng: Random,
    centre: np.ndarray,
    radius: float,
    speed: float,
    *,
    most_strain: float = 0.25,
    bends: bool = False,
) -> Motion:
    """A shift of about `speed` pixels, with turning, zoom, shear, perspective and perhaps waves."""
    shift = speed * rng.uniform(0.3, 1.3) * direction(any_angle(rng))
    strain = min(speed / radius * log_uniform(rng, 0.08, 1), most_strain) * chance(rng, 0.93)
    turn, zoom, *shear = np.clip(rng.normal(0, 0.7, 6), -1.5, 1.5) * strain
    linear = _turn(turn) * math.exp(0.7 * zoom) + 0.25 * np.reshape(shear, (2, 2))
    tilt = rng.uniform(-0.15, 0.15, 2) * strain / radius
    waves = rng.normal(size=(2, 5)) * rng.uniform(1, 4) / radius
    phases = rng.uniform(0, 7, 5)
    heights = rng.normal(0, 0.3 * strain * bends, (5, 2)) / (np.hypot(*waves)[:, None] + 1 / radius)

    def move(points: np.ndarray) -> np.ndarray:
        arms = points - centre
        bent = arms * (1 + arms @ tilt)[..., None] + np.sin(arms @ waves + phases) @ heights
        return centre + shift + bent @ linear.T

    return move


def _after(first: Motion, second: Motion) -> Motion:
    return lambda points: second(first(points))


@dataclasses.dataclass
class _Collage:
    shop: Workshop
    supersampled: bool = False

    def __post_init__(self) -> None:
        self.centre = (np.array(self.shop.size[::-1]) - 1) / 2
        self.radius = float(np.hypot(*self.centre))
        camera = Camera(1000.0, self.centre)
        self.stage = Stage(self.shop.size, (camera, camera), supersampled=self.supersampled)
        self.texture = self.shop.texture(photos=0.8)
        self._depth = 1000.0  # far enough for 80 layers before the near plane

    def layer(self, pixels: np.ndarray, motion: Motion, surface: Surface, shade: float = 0) -> None:
        """Lays a grid of `[rows, columns, 2]` pixels over all earlier layers."""
        self._depth *= 0.9
        points = self.stage.cameras[0].point(np.stack([pixels, motion(pixels)]), self._depth)
        uv = shapes.unit_square(*pixels.shape[:2])
        mesh = shapes.grid(points, uv, [0, 0, -1])
        if shade:
            wave = np.sin(uv @ self.shop.rng.normal(0, 5, 2) + any_angle(self.shop.rng))
            mesh = shapes.painted(mesh, 1 + shade * wave.reshape(-1, 1))
        self.stage.add(mesh, surface)

    def square(self, side: float, cells: int) -> np.ndarray:
        return self.centre + (shapes.unit_square(cells + 1, cells + 1) - 0.5) * side

    def backdrop(self, motion: Motion, *, plain: float = 0.06, reach: float = 1.6) -> None:
        side = 2 * (reach * self.radius + np.hypot(*motion(self.centre) - self.centre) * reach)
        surface = self.shop.surface(side, self.texture, plain=plain)
        self.layer(self.square(side, 32), motion, surface)
        self._depth *= 0.6

    def camera_motion(self, speed: float) -> Motion:
        bends = chance(self.shop.rng, 0.4)
        return _motion(
            self.shop.rng, self.centre, self.radius, speed, most_strain=0.15, bends=bends
        )

    def looks(self, side: float, plain: float) -> tuple[Surface, np.ndarray]:
        """An object's surface, and its width and height."""
        shop, rng = self.shop, self.shop.rng
        # A shared texture teaches that a motion edge need not be a colour edge.
        surface = shop.surface(side, self.texture if chance(rng, 0.15) else None, plain=plain)
        sides = side * np.exp(rng.normal(0, 0.25) * np.array([1, -1]))
        if shop.library.has("cutouts") and chance(rng, 0.45):
            mask = shop.pick("cutouts")
            shape = np.array(mask.pixels.shape[1::-1])
            sides = side * shape / np.sqrt(shape.prod())
            if side < 2.5 * shape.max() and chance(rng, 0.75):
                surface = Surface(mask, np.diag(rng.uniform(0.6, 1.1) * rng.uniform(0.85, 1.1, 3)))
        else:
            mask = shop.pick(str(rng.choice(_OUTLINES, p=_OUTLINE_SHARES)))
        edge = rng.uniform(2, 5) if chance(rng, 0.15) else rng.uniform(1, 1.5)
        return dataclasses.replace(surface, mask=mask, edge_width=edge), sides

    def patch(self, centre: np.ndarray, sides: np.ndarray, angle: float, cells: int) -> np.ndarray:
        return centre + (shapes.unit_square(cells + 1, cells + 1) - 0.5) * sides @ _turn(angle).T

    def thing(self, side: float, speed: float, carrier: Motion, *, plain: float = 0.18) -> None:
        shop, rng = self.shop, self.shop.rng
        centre, (surface, sides) = shop.pixel(0.08), self.looks(side, plain)
        motion = _motion(rng, centre, side / 2, speed, most_strain=0.35, bends=chance(rng, 0.5))
        if chance(rng, 0.25):
            outwards = direction(any_angle(rng))
            turn = _turn(float(np.clip(rng.normal(0, 2 * speed / side), -0.3, 0.3)))
            pivot = centre + outwards * side * rng.uniform(0, 0.25)
            motion = _after(lambda p: shapes.hinged(p, pivot, outwards, turn, side / 3), motion)
        if shop.hard and speed > 15 and chance(rng, 0.2):
            motion = _after(_about(centre, np.eye(2) * log_uniform(rng, 1.1, 1.5)), motion)
        motion = _after(motion, carrier) if speed else carrier
        angle = any_angle(rng) if chance(rng, 0.5) else rng.normal(0, 0.2)
        self.layer(self.patch(centre, sides, angle, 12), motion, surface, rng.uniform(0, 0.3))
        if side > 120 and chance(rng, 0.2):
            for _ in range(rng.integers(1, 4)):
                self._limb(centre + rng.normal(0, side / 8, 2), side, speed, motion, surface)

    def _limb(
        self, joint: np.ndarray, side: float, speed: float, motion: Motion, surface: Surface
    ) -> None:
        rng = self.shop.rng
        if surface.texture is surface.mask:
            surface = self.shop.surface(side / 3, plain=0.4)
        angle, sides = any_angle(rng), side * rng.uniform([0.4, 0.12], [0.7, 0.3])
        for _ in range(2):
            turn = _turn(float(np.clip(rng.normal(0, speed / sides[0]), -0.6, 0.6)))
            motion = _after(_about(joint, turn), motion)
            pixels = self.patch(joint + 0.4 * sides[0] * direction(angle), sides, angle, 3)
            self.layer(pixels, motion, dataclasses.replace(surface, mask=self.shop.pick("limb")))
            joint = joint + 0.8 * sides[0] * direction(angle)
            angle, sides = angle + rng.normal(0, 0.8), 0.8 * sides

    def things(self, count: int, speed: float, camera: Motion, *, plain: float = 0.18) -> None:
        rng = self.shop.rng
        sides = sorted((log_uniform(rng, 50, 460) for _ in range(count)), reverse=True)
        for side in rng.permutation(sides) if chance(rng, 0.3) else sides:
            carrier = camera if chance(rng, 0.65) else _standing
            self.thing(side, min(speed * rng.lognormal(0, 0.7), 170), carrier, plain=plain)

    def count(self, low: int, high: int) -> int:
        """A number of objects, given for a picture of 576×384."""
        area = math.prod(self.shop.size) / (576 * 384)
        return round(self.shop.rng.integers(low, high + 1) * max(area, 0.5) ** 0.7)


def _about(centre: np.ndarray, linear: np.ndarray) -> Motion:
    return lambda points: centre + (points - centre) @ linear.T


def collage(shop: Workshop) -> Stage:
    scene, speed = _Collage(shop), shop.speed()
    camera = scene.camera_motion(speed * shop.rng.uniform(0.2, 1))
    camera = _standing if chance(shop.rng, 0.12) else camera
    scene.backdrop(camera)
    scene.things(scene.count(3, 11), speed, camera)
    return scene.stage


def slow(shop: Workshop) -> Stage:
    scene, speed = _Collage(shop, supersampled=True), log_uniform(shop.rng, 0.15, 4)
    camera = scene.camera_motion(speed)
    scene.backdrop(camera, plain=0)
    scene.things(scene.count(1, 7) * chance(shop.rng, 0.65), speed, camera, plain=0.1)
    return scene.stage


def still(shop: Workshop) -> Stage:
    scene = _Collage(shop)
    scene.backdrop(_standing, plain=0.15)
    for _ in range(scene.count(0, 5)):
        scene.thing(log_uniform(shop.rng, 60, 400), 0, _standing)
    if shop.hard or chance(shop.rng, 0.3):
        scene.things(scene.count(1, 2), log_uniform(shop.rng, 0.5, 15), _standing)
    return scene.stage


def _swung(shop: Workshop, angle: float, zoom: float) -> Stage:
    scene, rng = _Collage(shop), shop.rng
    swing = _about(shop.pixel(0.35), _turn(angle) * zoom)
    camera = _after(scene.camera_motion(log_uniform(rng, 1, 20)), swing)
    scene.backdrop(camera, plain=0, reach=2.2)
    for _ in range(scene.count(0, 6)):
        scene.thing(log_uniform(rng, 70, 400), log_uniform(rng, 0.3, 15), camera)
    return scene.stage


def swing(shop: Workshop, kind: str) -> tuple[float, float]:
    """The angle and the factor of a "rotation" or a "zoom", with a little of the other."""
    rng = shop.rng
    amount = rng.choice([-1, 1]) * (rng.uniform(0.5, 1) if shop.hard else rng.uniform(0.12, 0.7))
    other = rng.normal(0, 0.15) * chance(rng, 0.5)
    turn, zoom = (amount, other) if kind == "rotation" else (other, amount)
    return turn * math.radians(48), 1.7**zoom


def rotation(shop: Workshop) -> Stage:
    return _swung(shop, *swing(shop, "rotation"))


def zoom(shop: Workshop) -> Stage:
    return _swung(shop, *swing(shop, "zoom"))


def flat_backdrop(shop: Workshop) -> Stage:
    """Nothing shows that the backdrop moves, so it stands still."""
    scene, rng = _Collage(shop), shop.rng
    colour = [np.zeros(3), np.zeros(3), np.ones(3), shop.colour()][rng.integers(4)]
    scene.layer(scene.square(3 * scene.radius, 1), _standing, Surface(mixing=np.diag(colour)))
    speed = shop.speed() + 2
    for _ in range(scene.count(1, 4)):
        scene.thing(log_uniform(rng, 90, 350), speed, _standing, plain=0.1)
    return scene.stage


def periodic(shop: Workshop) -> Stage:
    """The pattern moves by under half a period, so that the shortest match is the right one."""
    scene, rng = _Collage(shop, supersampled=True), shop.rng
    tile, side = log_uniform(rng, 4.5, 30), 3 * scene.radius
    mapping = _turn(any_angle(rng) * chance(rng, 0.5)) * side / tile
    surface = Surface(Texture(patterns.motif(rng)), mapping=np.column_stack([mapping, [0, 0]]))
    wanted, pixels = scene.camera_motion(tile), scene.square(side, 32)
    longest = np.linalg.norm(wanted(pixels) - pixels, axis=-1)[5:-5, 5:-5].max()
    share = tile * rng.uniform(0.35 if shop.hard else 0.1, 0.65) / longest
    scene.layer(pixels, lambda points: points + share * (wanted(points) - points), surface)
    scene.things(scene.count(1, 3) * chance(rng, 0.4), tile, _standing)
    return scene.stage


def _flowing(scene: _Collage, peak: float, surface: Surface, carrier: Motion) -> None:
    side = 2.8 * scene.radius
    cells = int(side / 12)
    field = fluids.displacements(scene.shop.rng, (cells + 1, cells + 1), peak, side / cells)
    scene.layer(scene.square(side, cells), lambda points: carrier(points + field), surface)


def _stretched(texture: Texture, texels_per_pixel: float, side: float) -> Surface:
    return Surface(texture, mapping=np.eye(2, 3) * side * texels_per_pixel / len(texture.pixels))


def speckle(shop: Workshop) -> Stage:
    scene, rng = _Collage(shop, supersampled=True), shop.rng
    texture = Texture(patterns.speckle(rng))
    surface = _stretched(texture, log_uniform(rng, 0.55, 1.8), 2.8 * scene.radius)
    _flowing(scene, log_uniform(rng, *((4, 15) if shop.hard else (0.7, 6))), surface, _standing)
    return scene.stage


def cartoon(shop: Workshop) -> Stage:
    scene, rng, speed = _Collage(shop), shop.rng, min(shop.speed(), 40)
    texture = Texture(patterns.cartoon(rng, scene.texture.pixels))
    surface = _stretched(texture, log_uniform(rng, 0.7, 1.4), 2.8 * scene.radius)
    camera = scene.camera_motion(speed)
    _flowing(scene, speed * rng.uniform(0, 0.8), surface, camera)
    scene.texture = texture
    scene.things(scene.count(1, 4) * chance(rng, 0.6), speed, camera, plain=0.7)
    return scene.stage


def _calm_scene(shop: Workshop) -> tuple[_Collage, Motion]:
    scene = _Collage(shop)
    camera = scene.camera_motion(log_uniform(shop.rng, 0.5, 8))
    camera = _standing if chance(shop.rng, 0.25) else camera
    scene.backdrop(camera)
    for _ in range(scene.count(0, 4)):
        scene.thing(log_uniform(shop.rng, 80, 400), 2 * chance(shop.rng, 0.3), camera)
    return scene, camera


def thin(shop: Workshop) -> Stage:
    """Rods and wires, which move together or each alone."""
    (scene, _), rng = _calm_scene(shop), shop.rng
    speed, heading = log_uniform(rng, *((10, 45) if shop.hard else (3, 18))), any_angle(rng)
    shared = scene.camera_motion(speed) if chance(rng, 0.6) else None
    spread, width = log_uniform(rng, 0.05, 2), log_uniform(rng, 2, 8)
    for _ in range(scene.count(6, 18)):
        centre, length = shop.pixel(), rng.uniform(150, 600)
        arms = (shapes.unit_square(2, 17) - 0.5) * [length, width * rng.uniform(0.7, 1.4)]
        arms[..., 1] += rng.normal(0, 0.4) * chance(rng, 0.4) * arms[..., 0] ** 2 / length
        surface = shop.surface(length, plain=0.3)
        across = surface.mapping * [1, width / length, 1]
        scene.layer(
            centre + arms @ _turn(heading + rng.normal(0, spread)).T,
            shared or _motion(rng, centre, length / 2, speed),
            dataclasses.replace(surface, mapping=across),
        )
    return scene.stage


def small_fast(shop: Workshop) -> Stage:
    """Balls and birds, which move many times their own size."""
    (scene, _), rng = _calm_scene(shop), shop.rng
    speeds = (50, 140) if shop.hard else (15, 90)
    shared = rng.uniform(*speeds) * direction(any_angle(rng)) if chance(rng, 0.3) else None
    for _ in range(scene.count(5, 22)):
        centre, side = shop.pixel(0.1), log_uniform(rng, 11, 42)
        surface, sides = scene.looks(side, 0.3)
        if chance(rng, 0.6):
            surface = shop.surface(side, colour=rng.uniform(0.05, 1, 3), plain=0.3)
            surface = dataclasses.replace(surface, mask=shop.pick("rounded"))
        shift = rng.uniform(*speeds) * direction(any_angle(rng)) if shared is None else shared
        spin = _about(centre, _turn(rng.normal(0, 0.15) * chance(rng, 0.5)))
        pixels = scene.patch(centre - shift / 2, sides, any_angle(rng), 2)
        scene.layer(pixels, _flight(spin, shift), surface, rng.uniform(0, 0.3))
    return scene.stage


def _flight(halfway: Motion, shift: np.ndarray) -> Motion:
    return lambda points: halfway(points + shift / 2) + shift / 2
