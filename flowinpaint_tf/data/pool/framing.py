"""Crops and flips of a scene. Nothing is resampled, so the truth stays exact."""

import numpy as np

from ..scenes.sampling import Random, chance
from .kinds import Kind
from .stage import View, pixel_grid

_ATTEMPTS = 6
_LEAST_IN_VIEW = 0.65
_STRIDE = 8  # of the flow by which a crop is judged


def leaves(flow: np.ndarray, grid: np.ndarray, size: tuple[int, ...]) -> np.ndarray:
    x, y = grid[..., 0] + flow[..., 0], grid[..., 1] + flow[..., 1]
    return (x < -0.5) | (y < -0.5) | (x > size[1] - 0.5) | (y > size[0] - 0.5)


def _corners(rng: Random, flow: np.ndarray, size: tuple[int, int], kind: Kind) -> np.ndarray:
    """The (x, y) of both crops: the first try that keeps most matches in view, or else the best."""
    room = np.array(flow.shape[1::-1]) - size[::-1]
    grid = pixel_grid(size)[::_STRIDE, ::_STRIDE]
    # A camera on a tripod stays on it.
    movable = np.array(kind.shifts) & (np.mean(~flow[::_STRIDE, ::_STRIDE].any(-1)) < 0.2)
    shake = (
        rng.normal(0, [0.12 * size[1], 0.08 * size[0]]) * rng.random() * chance(rng, kind.shaken)
    )
    tries = []
    for attempt in range(_ATTEMPTS):
        left, top = first = rng.integers(room + 1)
        seen = flow[top : top + size[0] : _STRIDE, left : left + size[1] : _STRIDE]
        # Later tries follow the motion more and more, as a camera would.
        follow = attempt / (_ATTEMPTS - 1)
        shift = shake if attempt == 0 else follow * np.median(seen, (0, 1))
        second = np.clip(first + np.rint(shift * movable).astype(int), 0, room)
        in_view = 1 - leaves(seen + (first - second), grid, size).mean()
        tries.append((in_view, np.array([first, second])))
        if in_view >= _LEAST_IN_VIEW:
            break
    return max(tries, key=lambda scored: scored[0])[1]


def framed(rng: Random, views: tuple[View, View], size: tuple[int, int], kind: Kind) -> list[View]:
    corners = _corners(rng, views[0].flow, size, kind)
    signs = np.where([chance(rng, 0.5), chance(rng, kind.upside_down)], -1, 1)
    crops = []
    for view, (left, top), other in zip(views, corners, corners[::-1], strict=True):
        frame, flow, nearness, hidden = (
            field[top : top + size[0], left : left + size[1]][:: signs[1], :: signs[0]]
            for field in view
        )
        moved = np.empty((*size, 2), np.float32)
        for axis, corner in enumerate((left, top)):
            moved[..., axis] = (flow[..., axis] + int(corner - other[axis])) * int(signs[axis])
        crops.append(View(np.ascontiguousarray(frame), moved, nearness.astype(np.float32), hidden))
    return crops
