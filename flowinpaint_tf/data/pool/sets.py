"""Rooms and landscapes in 3D: with figures in action, or seen from two places."""

import dataclasses
import math

import numpy as np

from ..scenes.sampling import any_angle, chance, log_uniform
from . import collages, props, shapes
from .assets import Workshop
from .stage import NORMAL, UV, Camera, Stage


def _empty_stage(shop: Workshop, distance: float, pitch: float, sunny: float) -> Stage:
    camera = props.window_camera(shop, shop.rng.uniform(0.7, 1.7), pitch)
    middle = camera.point(np.array(shop.size[::-1]) / 2, 1.2 * distance)
    return Stage(
        shop.size, (camera, camera), props.light(shop, middle, 1.5 * distance, sunny=sunny)
    )


def _scatter(
    shop: Workshop, stage: Stage, count: int, depths: tuple[float, float], stored: float
) -> None:
    """Still objects. Those that would be under the ground stand on it, and some others float."""
    rng, camera = shop.rng, stage.cameras[0]
    for _ in range(count):
        depth, pixels = log_uniform(rng, *depths), log_uniform(rng, 60, 330)
        position = camera.point(shop.pixel() + np.array([0, pixels / 2]), depth)
        if position[1] < 0:
            share = max(camera.position[1] / (camera.position[1] - position[1]), depths[0] / depth)
            position, depth = camera.position + share * (position - camera.position), share * depth
        axes = props.heading(rng.normal(0, 0.9))
        if chance(rng, 0.25):
            axes = shapes.rotation(rng.normal(0, 0.6, 3)) @ axes
        scale = min(pixels / camera.focal, 0.5) * depth
        props.put(stage, props.thing(shop, pixels, stored=stored), position, axes, scale)


def _shelves(shop: Workshop, density: float) -> props.Prop:
    """Boards with books and boxes, against a wall at z = 0."""
    rng = shop.rng
    width, gap = rng.uniform(1, 2.5), rng.uniform(0.3, 0.5)
    levels = np.arange(0.1, 2.1, gap)
    boards = [shapes.box([0, y, -0.17], [width, 0.03, 0.34]) for y in levels]
    books = []
    for y in levels:
        x, thickness = -width / 2, log_uniform(rng, 0.04, 0.25)
        while x < width / 2:
            sides = rng.uniform(0.5, 1, 3) * [thickness, 0.85 * gap, 0.3]
            if chance(rng, 0.75):
                book = shapes.box([x + sides[0] / 2, y + sides[1] / 2, -sides[2] / 2], sides)
                book.vertices[:, UV] += rng.uniform(0, 3, 2)
                books.append(shapes.painted(book, 0.3 + shop.colour()))
            x += 1.05 * sides[0]
    return [(shapes.joined(meshes), shop.surface(density)) for meshes in (boards, books) if meshes]


def _room(shop: Workshop, distance: float, clutter: int) -> Stage:
    """The nearest things are about half of `distance` away."""
    rng = shop.rng
    stage = _empty_stage(shop, distance, rng.uniform(-0.05, 0.45), sunny=0.3)
    far = distance * rng.uniform(1.4, 2.5)
    density, axes = stage.cameras[0].focal / far, props.heading(rng.uniform(-0.8, 0.8))
    floor = shapes.rectangle([-30, 0, 30], [60, 0, 0], [0, 0, -60])
    props.ground(stage, floor, shop.surface(1.5 * density, shop.texture(photos=0.2), plain=0.2))
    for turn in (-1, 0, 1):
        facing = axes @ props.heading(turn * math.pi / 2)
        foot = facing @ [0, 0, far * (rng.uniform(0.6, 1.1) if turn else 1)]
        wall = shapes.placed(shapes.rectangle([-30, 30, 0], [60, 0, 0], [0, -31, 0]), foot, facing)
        stage.add(wall, shop.surface(density, plain=0.3, upright=True), casts_shadow=False)
        if turn == 0 and chance(rng, 0.5):
            props.put(stage, _shelves(shop, density), foot - axes[:, 0] * rng.normal(0, 1), facing)
        for _ in range(rng.integers(4)):
            centre = [rng.uniform(-0.6, 0.6) * far, rng.uniform(0.3, 2), 0]
            panel = shapes.box(centre, rng.uniform([0.3, 0.3, 0.04], [1.5, 1.5, 0.6]))
            props.put(stage, [(panel, shop.surface(density, upright=True))], foot, facing)
    _scatter(shop, stage, clutter, (0.55 * distance, 0.9 * far), stored=0.65)
    return stage


def _landscape(shop: Workshop, distance: float, clutter: int) -> Stage:
    rng = shop.rng
    stage = _empty_stage(shop, distance, rng.uniform(-0.2, 0.3), sunny=0.5)
    camera = stage.cameras[0]
    density = camera.focal / distance
    uv = (shapes.unit_square(25, 25) - 0.5) * [2, -2]
    uv = np.sign(uv) * np.abs(uv) ** 2.5 * 60 + np.array([0, distance])
    waves = rng.normal(size=(2, 6)) * np.geomspace(0.1, 2, 6)
    heights = np.sin(uv @ waves + rng.uniform(0, 7, 6)) @ np.geomspace(1, 0.08, 6)
    heights *= rng.uniform(0, 0.1) * np.minimum(np.linalg.norm(uv, axis=-1), 25)
    terrain = shapes.grid(np.dstack([uv[..., 0], heights - 0.1, uv[..., 1]]), uv)
    terrain.vertices[:, NORMAL] *= -1
    rock = shop.texture(photos=0.3)
    props.ground(stage, terrain, shop.surface(0.7 * density, rock))
    props.sky(shop, stage, plain=0.4)
    style = rng.choice(["rocks", "trees", "houses"], p=[0.4, 0.3, 0.3])
    for _ in range(rng.integers(2, 8)):
        depth = distance * log_uniform(rng, 1.6, 6)
        position, size = camera.point(shop.pixel(-0.2), depth), depth * rng.uniform(0.15, 0.35)
        position[1], axes = 0, props.heading(rng.normal(0, 0.5))
        surface = shop.surface(camera.focal / depth, rock if chance(rng, 0.6) else None)
        if style == "trees":
            prop = props.tree(shop, 2 * size, bush=chance(rng, 0.4))
        elif style == "rocks":
            radii = size * rng.uniform([0.4, 0.5, 0.4], [1, 2.2, 0.8])
            prop = [(shapes.blob(rng, radii, bumps=0.15, rings=15), surface)]
        else:
            prop = [(shapes.box([0, 0, 0], size * rng.uniform([0.3, 2, 0.3], [3, 6, 1])), surface)]
        props.put(stage, prop, position, axes)
    if chance(rng, 0.2):
        start = camera.point(shop.pixel(), distance * rng.uniform(1, 2)) * [1, 0, 1]
        props.put(stage, props.fence(shop, 5, 1.3), start, props.heading(rng.uniform(-1.7, 1.7)))
    _scatter(shop, stage, clutter, (0.6 * distance, 3 * distance), stored=0.4)
    return stage


def _handheld(shop: Workshop, camera: Camera, speed: float, distance: float) -> Camera:
    """The camera a moment later, so that things at `distance` move by about `speed` pixels."""
    rng, angle = shop.rng, speed / camera.focal
    turn = angle * rng.uniform(0, 1) * rng.normal(0, [0.5, 0.8, 0.6])
    step = angle * distance * rng.uniform(0, 1) * rng.normal(0, [0.8, 0.4, 1.5])
    step *= min(1, 0.15 * distance / (np.linalg.norm(step) + 1e-9))
    return dataclasses.replace(
        camera, position=camera.position + step, axes=camera.axes @ shapes.rotation(turn)
    )


def _launch(
    shop: Workshop, stage: Stage, prop: props.Prop, depth: float, pixels: float, speed: float
) -> None:
    """Puts a prop in view with its unit `pixels` long, moving by about `speed` pixels."""
    rng, camera = shop.rng, stage.cameras[0]
    pixel = shop.pixel(0.1) + np.array([0, 0.3 * pixels])
    # Coming nearer along the ray keeps most of it above the ground.
    descent = camera.position[1] - camera.point(pixel, 1)[1] + 0.6 * pixels / camera.focal
    depth = min(depth, camera.position[1] / max(descent, 0.01))
    start = camera.point(pixel, depth)
    step = speed * depth / camera.focal * rng.normal(0, [0.7, 0.45, 1.2])
    step[2] = np.clip(step[2], -0.25 * depth, 0.25 * depth)
    if chance(rng, 0.4):  # The camera follows it.
        step += stage.cameras[1].point(camera.centre, depth) - camera.point(camera.centre, depth)
    axes = shapes.rotation(rng.normal(0, 0.25, 3)) @ props.heading(any_angle(rng))
    spin = shapes.rotation(np.clip(rng.normal(0, 0.4 * speed / pixels, 3), -0.3, 0.3))
    positions, turns = np.array([start, start + step]), np.array([axes, spin @ axes])
    props.put(stage, prop, positions, turns, pixels * depth / camera.focal)


def action(shop: Workshop) -> Stage:
    rng, distance, speed = shop.rng, shop.rng.uniform(2, 4), shop.speed()
    stage = (_room if chance(rng, 0.3) else _landscape)(shop, 1.5 * distance, int(rng.integers(4)))
    camera = stage.cameras[0]
    if chance(rng, 0.88):
        stage.cameras = camera, _handheld(shop, camera, speed * rng.uniform(0.3, 1.3), distance)
    for _ in range(rng.choice([1, 2, 2, 3, 3, 4])):
        pixels = min(log_uniform(rng, 75, 400), 0.5 * camera.focal)
        own = min(speed * rng.lognormal(0.1, 0.6), 130)
        prop = props.figure(shop, pixels, min(own / pixels * rng.uniform(0.4, 1.8), 0.35))
        _launch(shop, stage, prop, distance * rng.uniform(0.6, 1.2), pixels, own)
    for _ in range(rng.choice([0, 0, 1, 2, 5])):
        pixels, own = log_uniform(rng, 25, 300), min(speed * rng.lognormal(0.3, 0.7), 150)
        prop = props.thing(shop, pixels, stored=0.4)
        _launch(shop, stage, prop, distance * rng.uniform(0.5, 1.4), pixels, own)
    return stage


def _still_life(shop: Workshop, distance: float) -> Stage:
    scenery = _room if chance(shop.rng, 0.7) else _landscape
    return scenery(shop, distance, int(shop.rng.integers(7, 18)))


def stereo(shop: Workshop) -> Stage:
    rng, distance = shop.rng, shop.rng.uniform(1.5, 4)
    stage = _still_life(shop, distance)
    left = stage.cameras[0]
    disparity = log_uniform(rng, *((25, 85) if shop.hard else (4, 45)))
    baseline = disparity * distance / left.focal * left.axes[:, 0]
    stage.cameras = left, dataclasses.replace(left, position=left.position + baseline)
    if stage.light and chance(rng, 0.1):
        moved = props.heading(rng.normal(0, 1)) @ stage.light.towards_sun
        stage.later_light = dataclasses.replace(stage.light, towards_sun=moved)
    return stage


def walk(shop: Workshop) -> Stage:
    """A still scene from a camera that moves freely."""
    rng, distance = shop.rng, shop.rng.uniform(1.5, 4)
    stage, speed = _still_life(shop, distance), shop.speed()
    stage.cameras = stage.cameras[0], _handheld(shop, stage.cameras[0], speed, distance)
    for _ in range(rng.choice([0, 0, 1, 3])):
        pixels = log_uniform(rng, 80, 350)
        _launch(shop, stage, props.thing(shop, pixels), 0.7 * distance, pixels, speed / 2)
    return stage


def swung(shop: Workshop, kind: str) -> Stage:
    """A still scene under a "rotation" or a "zoom" about the middle of the picture."""
    stage, (angle, factor) = _still_life(shop, 2.5), collages.swing(shop, kind)
    first = dataclasses.replace(stage.cameras[0], centre=shop.pixel(0.35))
    second = _handheld(shop, first, log_uniform(shop.rng, 1, 20), 2.5)
    axes = second.axes @ shapes.rotation([0, 0, angle])
    stage.cameras = first, dataclasses.replace(second, axes=axes, focal=first.focal * factor)
    return stage
