"""A street with traffic, from a car that drives along z."""

import dataclasses
import math

import numpy as np

from ..scenes.sampling import chance, log_uniform
from . import props, shapes
from .assets import Workshop
from .stage import COLOUR, Camera, Mesh, Stage, Surface

_LANE = 3.3


def _paint(shop: Workshop) -> np.ndarray:
    grey = np.full(3, shop.rng.choice([0.06, 0.15, 0.5, 0.95]))
    return grey if chance(shop.rng, 0.6) else shop.colour()


def _built_vehicle(shop: Workshop) -> props.Prop:
    rng, van = shop.rng, chance(shop.rng, 0.25)
    half = rng.uniform([0.8, 0.33, 1.8], [0.95, 0.42, 2.3]) * (rng.uniform(1.1, 1.5) if van else 1)
    waist, roundness = 0.2 + 2 * half[1], rng.uniform(0.2, 0.5)

    def lump(radii: shapes.Triple, centre: shapes.Triple, rings: int = 9) -> Mesh:
        return shapes.placed(shapes.blob(rng, radii, roundness=roundness, rings=rings), centre)

    cabin = half * ([0.93, 2.2, 0.9] if van else [0.86, 1.55, rng.uniform(0.5, 0.7)])
    back = -0.6 * (half[2] - cabin[2])
    body = [lump(half, [0, waist - half[1], 0]), lump(cabin, [0, waist, back])]
    panes = [cabin * scale for scale in ([0.8, 0.33, 1.02], [1.02, 0.33, 0.8])]
    glass = [lump(radii, [0, waist + 0.48 * cabin[1], back], 7) for radii in panes]
    trim = [shapes.painted(shapes.box([0, 0.33, 0], half * [1.8, 0.4, 1.98]), 0.12)]
    for end in (-1, 1):
        plate = shapes.box([0, 0.55, end * half[2]], [0.5, 0.12, 0.04])
        trim.append(shapes.painted(plate, 0.9))
        for side in (-1, 1):
            lamp = shapes.box(
                [side * 0.65 * half[0], waist - 0.22, end * 0.96 * half[2]], [0.3, 0.15, 0.1]
            )
            trim.append(shapes.painted(lamp, [1, 1, 1] if end > 0 else [0.7, 0.08, 0.06]))
            hub = [side * 0.93 * half[0], 0.32, end * 0.62 * half[2]]
            for radii, shade in (([0.11, 0.32, 0.32], 0.06), ([0.125, 0.19, 0.19], 0.6)):
                wheel = shapes.placed(shapes.blob(rng, radii, roundness=0.8, rings=6), hub)
                trim.append(shapes.painted(wheel, shade))
    paint = shop.surface(80, plain=0.7 if van else 1, colour=_paint(shop))
    windows = Surface(mixing=np.eye(3) * rng.uniform(0.02, 0.2), gloss=rng.uniform(0.2, 0.8))
    return [
        (shapes.joined(body), dataclasses.replace(paint, gloss=rng.uniform(0.05, 0.55))),
        (shapes.joined(glass), windows),
        (shapes.joined(trim), Surface()),
    ]


def _vehicle(shop: Workshop, detailed: bool) -> props.Prop:
    """On the origin, facing along z."""
    if not (detailed and shop.library.has("vehicles") and chance(shop.rng, 0.65)):
        return _built_vehicle(shop)
    model = shop.pick("vehicles")
    width, _, length = props.extent(model)
    axes = props.heading(math.pi / 2 * (width > length))
    paint, gloss, prop = _paint(shop), shop.rng.uniform(0.05, 0.55), []
    for mesh, texture in model:
        mesh = shapes.placed(mesh, np.zeros(3), axes, min(1, 7 / max(width, length)))
        colours = mesh.vertices[:, COLOUR]
        colours[np.ptp(colours, axis=1) > 0.15] = paint
        prop.append((mesh, Surface(texture, gloss=gloss)))
    return prop


def _strip(left: float, width: float, height: float, start: float = -10, end: float = 300) -> Mesh:
    return shapes.rectangle([left, height, end], [width, 0, 0], [0, 0, start - end])


def _road(shop: Workshop, stage: Stage, left: float, right: float) -> None:
    rng = shop.rng
    grey = rng.uniform(0.25, 0.6) * rng.lognormal(0, 0.03, 3)
    texture = shop.pick("grain") if chance(rng, 0.8) else shop.texture(photos=0.2)
    asphalt = shop.surface(50, texture, plain=0.35, colour=grey)
    props.ground(stage, _strip(left, right - left, 0), asphalt)
    for start, edge in ((left - 200, left), (right, right)):
        props.ground(stage, _strip(start, 200, 0.02), shop.surface(40, shop.texture(photos=0.2)))
        if chance(rng, 0.7):
            kerb = shapes.box([edge, 0, 70], [rng.uniform(0.15, 0.4), 0.24, 150])
            stage.add(kerb, shop.surface(50, colour=1.3 * grey), casts_shadow=False)
    marks = []
    for x in np.arange(left + 0.3, right, _LANE - 0.15) if chance(rng, 0.7) else ():
        period = rng.choice([3, 6, 12, 80])
        dash, width = period * (1 if period == 80 else 0.45), rng.uniform(0.1, 0.25)
        starts = np.arange(-rng.uniform(0, period), 70, period)
        marks += [_strip(x, width, 0.004, z, z + dash) for z in starts]
    if chance(rng, 0.12):
        z = rng.uniform(6, 20)
        marks += [_strip(x, 0.5, 0.005, z, z + 3) for x in np.arange(left, right - 0.5)]
    if marks:
        white = shop.surface(50, texture, colour=np.full(3, rng.uniform(0.65, 1)))
        props.ground(stage, shapes.joined(marks), white)


def _roadside(shop: Workshop, stage: Stage, edge: float, side: int) -> None:
    rng, upright = shop.rng, np.eye(3)
    built_up, setback, z = rng.choice([0, 0.5, 0.95]), rng.uniform(1.5, 7), rng.uniform(0, 8)
    while z < 90:
        length, x = rng.uniform(6, 16) + z / 6, edge + side * (setback + rng.uniform(0, 2))
        if chance(rng, built_up):
            height = rng.uniform(4, 15)
            house = shapes.box([x + 5 * side, height / 2, z + length / 2], [10, height, length])
            texture = shop.pick("facade") if chance(rng, 0.55) else None
            stage.add(house, shop.surface(45, texture, plain=0.1, upright=True))
        elif chance(rng, 0.85):
            tree = props.tree(shop, rng.uniform(4, 11), bush=chance(rng, 0.3))
            props.put(stage, tree, [x + side, 0, z + 4], props.heading(side * rng.uniform(0, 0.8)))
        z += length * (1 if built_up else 0.6)
    barrier = rng.integers(5)
    foot = np.array([edge + side * rng.uniform(0.5, setback), 0, rng.uniform(2, 10)])
    if barrier == 0:
        props.put(stage, props.fence(shop, rng.uniform(6, 30), rng.uniform(0.8, 2)), foot, upright)
    elif barrier == 1:
        wall = shapes.box([0, 0, 20], [0.4, rng.uniform(1.2, 4.5), 40])
        props.put(stage, [(wall, shop.surface(70))], foot, upright)
    for _ in range(rng.integers(1, 6)):
        foot = np.array([edge + side * rng.uniform(0.4, 3), 0, log_uniform(rng, 6, 45)])
        form, height = rng.integers(4), rng.uniform(2.2, 6)
        if form == 0:
            prop = props.tree(shop, height, bush=height < 3.5)
        elif form == 1:
            prop = props.thing(shop, 800 / foot[2], stored=0.3)
        else:
            pole = shapes.rod([0, 0, 0], [0, height, 0], rng.uniform(0.03, 0.1))
            sign = shapes.box([0, height, -0.1], rng.uniform([0.4, 0.4, 0.03], [1, 1, 0.2]))
            prop = [(pole, shop.surface(60, plain=0.7)), (sign, shop.surface(100))]
        props.put(stage, prop, foot, upright)


def _drive(
    stage: Stage, prop: props.Prop, at: shapes.Triple, way: float, step: float, turn: float
) -> None:
    axes = np.array([props.heading(way), props.heading(way + turn)])
    props.put(stage, prop, np.array([at, at + step * axes[0, :, 2]]), axes)


def _traffic(shop: Workshop, stage: Stage, lanes: np.ndarray, own_step: float) -> None:
    rng, taken = shop.rng, [np.zeros(3)]
    for _ in range(rng.choice([0, 1, 2, 3, 4, 5]) + shop.hard):
        at = np.array([rng.choice(lanes) + rng.normal(0, 0.3), 0, log_uniform(rng, 7, 35)])
        if chance(rng, 0.2):
            at[0], way, step = rng.uniform(-7, 7), rng.choice([-1, 1]) * rng.uniform(0.7, 2), 1.0
        elif at[0] < -1.5 and chance(rng, 0.75):
            way, step = math.pi, 1.3
        else:
            way, step = 0, max(own_step, 0.5)
        if all(abs(at[0] - x) > 2.2 or abs(at[2] - z) > 5.5 for x, _, z in taken):
            taken.append(at)
            vehicle = _vehicle(shop, at[2] < 22)
            _drive(stage, vehicle, at, way, step * rng.uniform(0.3, 1.3), rng.normal(0, 0.015))
    for _ in range(rng.choice([0, 0, 0, 1, 2])):
        at = np.array([rng.uniform(-7, 7), 0.95, rng.uniform(6, 20)])
        walker = props.figure(shop, 700 / at[2], 0.12)
        _drive(stage, walker, at, rng.uniform(0, 7), rng.uniform(0.05, 0.4), 0)


def street(shop: Workshop) -> Stage:
    rng, (height, width) = shop.rng, shop.size
    # The picture is a window on a frame of about 1240×376.
    aside = rng.uniform(-0.5, 0.5) * max(1240 - width, 0)
    centre = np.array([width / 2 + aside, max(height - rng.uniform(185, 270), 0.3 * height)])
    axes = shapes.rotation(rng.normal(0, [0.015, 0.08, 0.015]))
    focal = rng.uniform(600, 850) * max(1, width / 1240, height / 640)
    first = Camera(focal, centre, np.array([0, rng.uniform(1.3, 1.9), 0]), axes)
    step = rng.uniform(1.0, 1.9) if shop.hard else rng.uniform(0.15, 1.25) * chance(rng, 0.88)
    steering = rng.normal(0, 0.035 if chance(rng, 0.3) else 0.004)
    turn = np.array([rng.normal(0, 0.003), steering, rng.normal(0, 0.003)]) * (step > 0)
    moved = first.position + step * np.array([steering, rng.normal(0, 0.01), 1])
    second = dataclasses.replace(first, position=moved, axes=axes @ shapes.rotation(turn))
    light = props.light(shop, np.array([-aside / 50, 0, 20]), 24, sunny=0.65)
    stage = Stage(shop.size, (first, second), light)

    lanes = _LANE * np.arange(-rng.choice([0, 1, 1, 2]), rng.choice([1, 1, 2])) + rng.normal(0, 0.3)
    edges = []
    for side, lane in ((-1, lanes[0]), (1, lanes[-1])):
        parking = chance(rng, 0.45)
        edges.append(lane + side * (_LANE / 2 + 2.1 * parking + 0.2))
        _roadside(shop, stage, edges[-1], side)
        for z in np.arange(rng.uniform(4.5, 9), 32, rng.uniform(5.3, 8)) if parking else ():
            if chance(rng, 0.75):
                way = props.heading(rng.normal(math.pi * chance(rng, 0.4), 0.05))
                props.put(stage, _vehicle(shop, z < 14), [edges[-1] - 1.1 * side, 0, z], way)
    _road(shop, stage, *edges)
    for x in rng.uniform(-60, 60, 5):
        props.put(stage, props.tree(shop, rng.uniform(10, 25), bush=True), [x, 0, 100], np.eye(3))
    props.sky(shop, stage, plain=0.75)
    _traffic(shop, stage, lanes, step)
    return stage
