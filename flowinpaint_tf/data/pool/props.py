"""Things to put on a 3D stage."""

import dataclasses

import numpy as np

from ..scenes.sampling import Random, any_angle, chance, log_uniform
from . import figures, shapes
from .assets import Model, Workshop
from .stage import COLOUR, POSITION, UV, Camera, Light, Mesh, Stage, Surface, Texture

# Pieces about the origin, each with its surface.
Prop = list[tuple[Mesh, Surface]]


def heading(angle: float) -> np.ndarray:
    return shapes.rotation([0, angle, 0])


def put(
    stage: Stage, prop: Prop, position: shapes.Triple, axes: np.ndarray, scale: float = 1
) -> None:
    for mesh, surface in prop:
        stage.add(shapes.placed(mesh, position, axes, scale), surface)


def extent(prop: Prop) -> np.ndarray:
    points = [mesh.vertices[..., POSITION].reshape(-1, 3) for mesh, _ in prop]
    return np.ptp(np.concatenate(points), axis=0)


def light(shop: Workshop, centre: np.ndarray, radius: float, *, sunny: float) -> Light:
    rng = shop.rng
    towards = heading(any_angle(rng)) @ [0, rng.uniform(0.3, 1.6), 1]
    sun = rng.uniform(0.5, 1.1) if chance(rng, sunny) else rng.uniform(0.1, 0.5)
    warmth = np.exp(rng.normal(0.04, 0.07) * np.array([1, 0, -1]))
    ambient = (1.05 - 0.5 * sun) * rng.uniform(0.7, 1.15)
    towards /= np.linalg.norm(towards)
    return Light(towards, sun * warmth, ambient / warmth, centre, radius, shop.texture(photos=1))


def sky(shop: Workshop, stage: Stage, plain: float) -> None:
    """A distant picture that fills every view."""
    camera, rng = stage.cameras[0], shop.rng
    colour = np.array([0.75, 0.85, 1]) ** rng.uniform(0, 2) * rng.uniform(0.6, 1.2)
    if chance(rng, plain):
        surface = shop.surface(8 * camera.focal, plain=0.9, colour=colour)
    else:
        surface = shop.surface(8 * camera.focal, shop.texture(photos=0.9), plain=0, upright=True)
    wall = shapes.rectangle([-4, 4, 1], [8, 0, 0], [0, -8, 0], metric=False)
    stage.add(shapes.placed(wall, camera.position, camera.axes, 400), surface, lit=False)


def ground(stage: Stage, mesh: Mesh, surface: Surface) -> None:
    # Seen at a grazing angle, the usual mipmap would be far too blurred.
    stage.add(mesh, dataclasses.replace(surface, mip_bias=-1.3), casts_shadow=False)


def card(surface: Surface, mask: Texture, centre: shapes.Triple, sides: shapes.Triple) -> Prop:
    corner = np.add(centre, [-sides[0] / 2, sides[1] / 2, 0])
    mesh = shapes.rectangle(corner, [sides[0], 0, 0], [0, -sides[1], 0], metric=False)
    return [(mesh, dataclasses.replace(surface, mask=mask))]


def cutout(shop: Workshop, density: float) -> Prop:
    """A flat object one unit high, standing on the origin."""
    if shop.library.has("cutouts") and chance(shop.rng, 0.7):
        mask = shop.pick("cutouts")
        height, width = mask.pixels.shape[:2]
        return card(Surface(mask), mask, [0, 0.5, 0], [min(width / height, 2), 1])
    mask = shop.pick(str(shop.rng.choice(["holed", "thin", "furry", "foliage"])))
    return card(shop.surface(density), mask, [0, 0.5, 0], [1, 1])


def tree(shop: Workshop, height: float, *, bush: bool = False) -> Prop:
    rng, prop = shop.rng, []
    tint = np.diag(rng.uniform(0.5, 1.6) * rng.lognormal(0, 0.15, 3))
    for _ in range(2 if bush else 3):
        leaves = shop.pick("leaves")
        centre = height * (rng.normal(0, 0.13, 3) + np.array([0, 0.35 if bush else 0.65, 0]))
        prop += card(Surface(leaves, tint), leaves, centre, height * rng.uniform(0.6, 1.1, 2))
    if not bush:
        top = [rng.normal(0, 0.04 * height), 0.6 * height, 0]
        bark = shop.surface(60, colour=np.array([0.3, 0.26, 0.2]) * rng.uniform(0.4, 1.5))
        prop.append((shapes.rod([0, -0.5, 0], top, height * rng.uniform(0.012, 0.035)), bark))
    return prop


def fence(shop: Workshop, length: float, height: float) -> Prop:
    """Bars and two rails along z."""
    rng = shop.rng
    gap = max(height * log_uniform(rng, 0.12, 1.5), length / 40)
    width = height * log_uniform(rng, 0.02, 0.08)
    bars = [
        shapes.box([0, height / 2, z], [width, height, width]) for z in np.arange(0, length, gap)
    ]
    bars += [shapes.box([0, y * height, length / 2], [width, width, length]) for y in (0.3, 0.9)]
    return [(shapes.joined(bars), shop.surface(80, plain=0.5))]


def dressed(shop: Workshop, model: Model, density: float, *, retextured: float) -> Prop:
    """A stored model. With the chance `retextured`, its bare pieces get a texture."""
    rng, prop = shop.rng, []
    tint = np.diag(rng.uniform(0.6, 1.1) * rng.lognormal(0, 0.1, 3))
    gloss = rng.uniform(0.1, 0.5) * chance(rng, 0.2)
    for mesh, texture in model:
        surface = Surface(texture, tint)
        if texture is None and chance(rng, retextured):
            vertices = mesh.vertices.copy()
            vertices[:, UV] = vertices[:, POSITION] @ [[1, 0], [0, -1], [0.6, 0.7]]
            vertices[:, COLOUR] = 0.4 + 0.7 * vertices[:, COLOUR]
            mesh, surface = Mesh(vertices, mesh.triangles), shop.surface(density, plain=0.25)
        prop.append((mesh, dataclasses.replace(surface, gloss=gloss)))
    return prop


def thing(shop: Workshop, pixels: float, *, stored: float = 0.6) -> Prop:
    """Any object, about one unit large, standing on the origin and seen `pixels` large."""
    rng = shop.rng
    if shop.library.has("things") and chance(rng, stored):
        model = shop.pick("things")
        scale = 1.3 / extent(model).max()
        model = [(shapes.placed(mesh, np.zeros(3), None, scale), image) for mesh, image in model]
        return dressed(shop, model, pixels, retextured=0.6)
    form, sides = rng.integers(6), rng.uniform(0.25, 1, 3)
    if form == 0:
        return cutout(shop, pixels)
    if form == 1:
        mesh = shapes.box([0, sides[1] / 2, 0], sides)
    elif form == 2:
        ends = rng.normal(0, 0.3, (rng.integers(2, 9), 2, 3)) + np.array([[0, 0, 0], [0, 1, 0]])
        mesh = shapes.joined([shapes.rod(a, b, log_uniform(rng, 0.006, 0.05)) for a, b in ends])
    else:
        bumps, roundness = (rng.uniform(0.05, 0.2), 1) if form > 3 else (0, rng.uniform(0.25, 1))
        mesh = shapes.blob(rng, sides / 2, bumps=bumps, roundness=roundness)
        mesh = shapes.placed(mesh, [0, sides[1] / 2.2, 0])
    gloss = rng.uniform(0.1, 0.6) * chance(rng, 0.2)
    return [(mesh, dataclasses.replace(shop.surface(pixels, plain=0.2), gloss=gloss))]


def figure(shop: Workshop, density: float, swing: float) -> Prop:
    """A person or a beast with its hip at the origin, whose joints turn by about `swing`."""
    rng = shop.rng
    if shop.library.has("people") and chance(rng, 0.35):
        model = shop.pick("people")
        height = extent(model).max()
        model = [(shapes.placed(m, [0, -1, 0], None, 1.9 / height), image) for m, image in model]
        return bending(rng, dressed(shop, model, density, retextured=0.7), swing)
    shared = shop.surface(density, plain=0.3)
    gloss = rng.uniform(0.1, 0.3) * chance(rng, 0.15)
    prop = []
    for mesh in figures.creature(rng, swing):
        surface = shared if chance(rng, 0.4) else shop.surface(density, plain=0.35)
        prop.append((mesh, dataclasses.replace(surface, gloss=gloss)))
    return prop


def bending(rng: Random, prop: Prop, swing: float) -> Prop:
    """Gives a still prop, about two units high, a second moment with a few joints turned."""
    hinges = []
    for pivot in ([0.25, 0.4, 0], [-0.25, 0.4, 0], [0, 0.62, 0], [0, -0.4, 0], [0, 0.1, 0]):
        outwards = np.multiply(pivot, [8, 1, 1]) + rng.normal(0, 0.03, 3)
        turn = shapes.rotation(np.clip(rng.normal(0, 0.6 * swing, 3), -0.35, 0.35))
        hinges.append((np.array(pivot), outwards / np.linalg.norm(outwards), turn))
    bent = []
    for mesh, surface in prop:
        vertices = np.stack([mesh.vertices] * 2)
        for hinge in hinges:
            vertices[1, :, POSITION] = shapes.hinged(vertices[1, :, POSITION], *hinge, 0.2)
        bent.append((Mesh(vertices, mesh.triangles), surface))
    return bent


def window_camera(shop: Workshop, height: float, pitch: float) -> Camera:
    """A camera that looks down by `pitch`. The picture is a window on a frame of 1024×512."""
    rng = shop.rng
    sides = np.array(shop.size[::-1])
    centre = sides / 2 + rng.uniform(-0.5, 0.5, 2) * np.maximum(np.array([1024, 512]) - sides, 0)
    axes = shapes.rotation([pitch, 0, 0]) @ shapes.rotation([0, 0, rng.normal(0, 0.05)])
    focal = log_uniform(rng, 500, 1300) * max(1, sides.max() / 1024)
    return Camera(focal, centre, np.array([0, height, 0]), axes)
