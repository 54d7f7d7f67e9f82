"""Jointed creatures, about one unit from hip to crown, posed at two moments."""

from typing import NamedTuple

import numpy as np

from ..scenes.sampling import Random, chance, log_uniform
from . import shapes
from .stage import Mesh

_UPWARDS = shapes.rotation([-np.pi / 2, 0, 0])
_RINGS = np.array([0.12, 0.4, 0.65, 0.88])  # along each bone


class Joint(NamedTuple):
    position: np.ndarray  # [2, 3]
    axes: np.ndarray  # [2, 3, 3]; the bone runs along the third

    def moved(self, offset: shapes.Triple, turn: shapes.Triple = (0, 0, 0)) -> "Joint":
        return Joint(self.position + self.axes @ offset, self.axes @ shapes.rotation(turn))


def _limb(
    rng: Random,
    joint: Joint,
    bones: int,
    length: float,
    radii: tuple[float, float],
    bend: float,
    swing: float,
    corners: int = 9,
) -> tuple[Mesh, Joint]:
    """One skin over bones whose joints are bent by about `bend` and turn by about `swing`."""
    centres, frames = [joint.position - radii[0] * 0.6 * joint.axes[..., 2]], [joint.axes]
    for _ in range(bones):
        rest = shapes.rotation(rng.normal(0, bend, 3) * [1, 1, 0.2])
        change = shapes.rotation(np.clip(rng.normal(0, swing, 3), -0.5, 0.5) * [1, 1, 0.4])
        joint = Joint(joint.position, joint.axes @ np.array([rest, rest @ change]))
        centres += [joint.position + joint.axes[..., 2] * t * length / bones for t in _RINGS]
        frames += [joint.axes] * len(_RINGS)
        joint = joint.moved([0, 0, length / bones])
    centres.append(joint.position + radii[1] * 0.4 * joint.axes[..., 2])
    frames.append(joint.axes)
    widths = np.linspace(*radii, len(centres))[:, None] * rng.lognormal(0, 0.1, (len(centres), 1))
    widths = widths * rng.lognormal(0, 0.06, (len(centres), corners))
    widths[[0, -1]] *= 0.02
    widths = np.column_stack([widths, widths[:, 0]])
    return shapes.tube(np.stack(centres, 1), np.stack(frames, 1), widths, length), joint


def _hair(rng: Random, head: Joint, radius: float, swing: float) -> Mesh:
    """Tapering strands that hang from the crown and sway together."""
    count, along = int(rng.integers(30, 110)), np.linspace(0, 1, 5)[:, None]
    roots = rng.normal(size=(count, 1, 3)) + np.array([0, 0.5, 0.8])
    roots /= np.linalg.norm(roots, axis=-1, keepdims=True)
    fall = rng.normal(0, 0.25, (count, 1, 3)) + np.array([0, 0.2, -1]) * rng.uniform(0.3, 2.2)
    spines = roots * (0.9 + 0.6 * along**0.5 * [1, 1, 0.3]) + fall * along**2
    across = np.cross(roots, [0.1, 0, 1]) * log_uniform(rng, 0.04, 0.2) * (1.05 - along)
    strands = radius * np.stack([spines - across, spines + across], -2)
    sway = radius * min(swing, 0.4) * (rng.normal(0, 1, 3) + rng.normal(0, 0.4, (count, 1, 1, 3)))
    points = np.stack([strands, strands + sway * along[..., None] ** 2], 1)
    uv, shades = shapes.unit_square(5, 2) * [0.1 * radius, radius], rng.lognormal(0, 0.3, count)
    strands = [
        shapes.painted(shapes.grid(points[i], uv + i, roots[i, 0]), shades[i]) for i in range(count)
    ]
    return shapes.placed(shapes.joined(strands), *head)


def creature(rng: Random, swing: float) -> list[Mesh]:
    """Meshes that each take one surface. The hip is at the origin, and y is up."""
    beast, girth = chance(rng, 0.25), rng.uniform(0.13, 0.26)
    hip = Joint(np.zeros((2, 3)), np.array([_UPWARDS] * 2))
    hip = hip.moved([0, 0, 0], [rng.normal(1.3 * beast, 0.25), 0, 0])
    trunk, neck = _limb(rng, hip, 2, 0.65 + 0.4 * beast, (girth, girth), 0.2, swing / 3, 12)
    throat, head = _limb(rng, neck, 1, rng.uniform(0.15, 0.3), (0.07, 0.06), 0.3, swing / 2)
    radius = rng.uniform(0.11, 0.19)
    skull = shapes.blob(rng, radius * np.array([0.9, 1 + 0.6 * beast, 1.15]), bumps=0.07)
    skin, legs, extras = [throat, shapes.placed(skull, *head)], [], []
    for side in (-1, 1):
        thick = girth * rng.uniform(0.3, 0.5)
        shoulder = neck.moved([side * girth, 0, -0.08], [rng.normal(0, 0.7), side * 2.2, 0])
        arm, hand = _limb(rng, shoulder, 2, rng.uniform(0.6, 0.9), (thick, 0.04), 0.6, swing)
        skin.append(arm)
        for spread in np.linspace(-0.7, 0.7, 4) if chance(rng, 0.5) else ():
            root = hand.moved([0.04 * spread, 0, -0.02], [0, spread, 0])
            skin.append(_limb(rng, root, 1, 0.15, (0.02, 0.012), 0.2, swing, 4)[0])
        if chance(rng, 0.25):
            grip = hand.moved([0, 0, 0], [1.5, 0, 0]).moved([0, 0, -rng.uniform(0.1, 0.7)])
            widths = (0.015, log_uniform(rng, 0.008, 0.05))
            extras.append(_limb(rng, grip, 1, rng.uniform(0.7, 1.8), widths, 0.3, swing, 5)[0])
        top = hip.moved([side * girth / 2, 0, 0.05], [np.pi - 1.3 * beast, 0, 0])
        legs.append(_limb(rng, top, 2, 1.0, (1.5 * thick, 0.06), 0.4, swing)[0])
    if beast or chance(rng, 0.15):
        tail = hip.moved([0, 0, 0], [2.8, 0, 0])
        legs.append(_limb(rng, tail, 4, 1.4, (0.6 * girth, 0.01), 0.35, swing / 2)[0])
    if not beast and chance(rng, 0.65):
        extras.append(_hair(rng, head, radius, swing))
    return [trunk, shapes.joined(skin), shapes.joined(legs), *extras]
