"""Meshes, and ways to place and move them."""

import functools
from collections.abc import Sequence

import cv2
import numpy as np

from ..scenes.sampling import Random
from .stage import COLOUR, NORMAL, POSITION, UV, Mesh

Triple = np.ndarray | Sequence[float]


def rotation(vector: Triple) -> np.ndarray:
    """About the vector, by its length in radians."""
    return cv2.Rodrigues(np.asarray(vector, float))[0]


def any_direction(rng: Random) -> np.ndarray:
    vector = rng.normal(size=3)
    return vector / np.linalg.norm(vector)


@functools.cache
def _grid_triangles(rows: int, columns: int) -> np.ndarray:
    corners = np.arange(rows * columns).reshape(rows, columns)[:-1, :-1].reshape(-1, 1)
    return (corners + np.array([0, 1, columns, 1, columns + 1, columns])).reshape(-1, 3)


def unit_square(rows: int, columns: int) -> np.ndarray:
    """`[rows, columns, 2]`: (u, v) from 0 to 1."""
    return np.stack(np.meshgrid(np.linspace(0, 1, columns), np.linspace(0, 1, rows)), -1)


def grid(points: np.ndarray, uv: np.ndarray, normals: Triple | None = None) -> Mesh:
    """The surface through `[rows, columns, 3]` points, or `[2, rows, columns, 3]` if it moves."""
    vertices = np.ones((*points.shape[:-1], 11), np.float32)
    if normals is None:
        normals = np.cross(np.gradient(points, axis=-3), np.gradient(points, axis=-2))
        normals /= np.linalg.norm(normals, axis=-1, keepdims=True) + 1e-12
    vertices[..., POSITION], vertices[..., NORMAL], vertices[..., UV] = points, normals, uv
    return Mesh(vertices.reshape(*points.shape[:-3], -1, 11), _grid_triangles(*uv.shape[:2]))


def rectangle(corner: Triple, along: Triple, down: Triple, *, metric: bool = True) -> Mesh:
    """Its uv is in metres, or else from 0 to 1. Its normal is `along` × `down`."""
    uv, sides = unit_square(2, 2), np.array([along, down], float)
    normal = np.cross(*sides)
    scale = np.linalg.norm(sides, axis=1) if metric else 1
    return grid(corner + uv @ sides, uv * scale, normal / np.linalg.norm(normal))


def joined(meshes: Sequence[Mesh]) -> Mesh:
    starts = np.cumsum([0] + [mesh.vertices.shape[-2] for mesh in meshes])[:-1]
    return Mesh(
        np.concatenate([mesh.vertices for mesh in meshes], -2),
        np.concatenate([m.triangles + start for m, start in zip(meshes, starts, strict=True)]),
    )


@functools.cache
def _cube() -> Mesh:
    x, y, z = np.eye(3)
    sides = [(x, -y), (-x, -y), (z, -y), (-z, -y), (x, z), (z, x)]
    return joined([rectangle((np.cross(a, b) - a - b) / 2, a, b) for a, b in sides])


def box(centre: Triple, sides: Triple) -> Mesh:
    vertices = _cube().vertices.copy()
    vertices[:, POSITION] *= sides
    x, y, z = vertices[:, POSITION].T
    facing = np.abs(vertices[:, NORMAL]).argmax(1)
    vertices[:, UV] = np.stack([np.where(facing == 0, z, x), np.where(facing == 1, z, -y)], -1)
    vertices[:, POSITION] += centre
    return Mesh(vertices, _cube().triangles)


def blob(
    rng: Random, radii: Triple, *, bumps: float = 0.0, roundness: float = 1.0, rings: int = 11
) -> Mesh:
    """An ellipsoid about the origin: a rock with `bumps`, and boxier as `roundness` falls to 0."""
    uv = unit_square(rings, 2 * rings - 1)
    around, down = 2 * np.pi * uv[..., 0], np.pi * uv[..., 1]
    points = np.stack([np.sin(down) * np.sin(around), np.cos(down), np.sin(down) * np.cos(around)])
    points = np.moveaxis(np.sign(points) * np.abs(points.round(6)) ** roundness, 0, -1)
    if bumps:
        waves = rng.normal(size=(3, 8)) * np.geomspace(1.2, rings / 2, 8)
        heights = np.sin(points @ waves + rng.uniform(0, 7, 8)) @ np.geomspace(1, 0.3, 8)
        points = points * np.exp(bumps * heights)[..., None]
    return grid(points * radii, uv * [2 * np.pi * radii[0], np.pi * radii[1]])


def tube(centres: np.ndarray, frames: np.ndarray, radii: np.ndarray, length: float) -> Mesh:
    """Rings about `[..., n, 3]` centres, in the planes of the first two axes of their frames.

    `radii` is `[n, corners + 1]`.
    """
    uv = unit_square(*radii.shape)
    angles = 2 * np.pi * uv[0, :, 0]
    circle = np.stack([np.cos(angles), np.sin(angles)], -1)
    spokes = circle @ np.swapaxes(frames[..., :2], -1, -2)
    points = centres[..., None, :] + spokes * radii[..., None]
    slopes = -np.gradient(radii, axis=0) * len(radii) / length
    normals = spokes + slopes[..., None] * frames[..., None, :, 2]
    return grid(points, uv * [2 * np.pi * radii.mean(), length], normals)


def rod(start: Triple, end: Triple, radius: float) -> Mesh:
    axis = np.subtract(end, start)
    length = float(np.linalg.norm(axis))
    across = np.cross(axis, [0.3, 0.1, 0.9])
    across /= np.linalg.norm(across)
    frame = np.stack([across, np.cross(axis / length, across), axis / length], -1)
    return tube(np.array([start, end]), np.array([frame] * 2), np.full((2, 7), radius), length)


def painted(mesh: Mesh, colour: Triple | float) -> Mesh:
    vertices = mesh.vertices.copy()
    vertices[..., COLOUR] *= colour
    return Mesh(vertices, mesh.triangles)


def placed(mesh: Mesh, position: Triple, axes: np.ndarray | None = None, scale: float = 1) -> Mesh:
    """Turned, scaled and moved. A leading dimension of 2 on any of these gives two moments."""
    turn = np.eye(3) if axes is None else np.swapaxes(axes, -1, -2)
    points = scale * mesh.vertices[..., POSITION] @ turn + np.asarray(position)[..., None, :]
    vertices = np.empty((*points.shape[:-1], 11), np.float32)
    vertices[:] = mesh.vertices
    vertices[..., POSITION], vertices[..., NORMAL] = points, mesh.vertices[..., NORMAL] @ turn
    return Mesh(vertices, mesh.triangles)


def hinged(
    points: np.ndarray, pivot: np.ndarray, outwards: np.ndarray, turn: np.ndarray, width: float
) -> np.ndarray:
    """Turns the points beyond a plane about the pivot, fading in over `width`: a soft joint."""
    arms = points - pivot
    weights = np.clip(arms @ outwards / width + 0.5, 0, 1)[..., None]
    return points + weights**2 * (3 - 2 * weights) * (arms @ turn.T - arms)
