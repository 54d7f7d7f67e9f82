"""Paints layers, back to front, into frames, flow and occlusion."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from . import blur
from .layer import Box, Layer

_LONGEST_SMEAR = 100.0  # pixels
_EDGE_WIDTH = 1.2  # pixels
_PIECE = 13000  # pixels


@dataclasses.dataclass(frozen=True)
class Footprint:
    """Where a layer lies in one frame, before any blur."""

    box: Box
    x: np.ndarray  # where to look the layer up, for each pixel of the box
    y: np.ndarray
    coverage: np.ndarray  # the share of each pixel; above a half, its centre is on the layer


def _pixels(box: Box) -> tuple[np.ndarray, np.ndarray]:
    rows, columns = (np.arange(span.start, span.stop, dtype=np.float32) for span in box)
    return columns[None], rows[:, None]


def _coverage(inside: np.ndarray) -> np.ndarray:
    """A field over its slope is the distance to its zero, in pixels."""
    change_x, change_y = np.empty_like(inside), np.empty_like(inside)
    # Along the flattened rows, which is faster; the two border columns are then put right.
    np.subtract(inside.ravel()[2:], inside.ravel()[:-2], out=change_x.ravel()[1:-1])
    np.subtract(inside[2:], inside[:-2], out=change_y[1:-1])
    for change, field in ((change_x.T, inside.T), (change_y, inside)):
        change[0], change[-1] = 2 * (field[1] - field[0]), 2 * (field[-1] - field[-2])
    ramp = np.sqrt(change_x * change_x + change_y * change_y) * (_EDGE_WIDTH / 2)
    return (inside / (ramp + 1e-12) + 0.5).clip(0, 1)


def _footprint(layer: Layer, second: bool, box: Box, backdrop: bool) -> Footprint | None:
    x, y = _pixels(box) if second else layer.bent(*_pixels(box))
    shape = np.broadcast_shapes(x.shape, y.shape)
    if backdrop:
        return Footprint(box, x, y, np.ones(shape, np.float32))
    coverage = _coverage(layer.inside(second, x, y))
    touched = coverage > 0
    rows, columns = np.flatnonzero(touched.any(1)), np.flatnonzero(touched.any(0))
    if not rows.size:
        return None
    tight = slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)
    box = _shifted(tight, box[0].start, box[1].start)
    x, y = (x[tight], y[tight]) if x.shape == y.shape else _pixels(box)
    return Footprint(box, x, y, coverage[tight])


def _shifted(box: Box, down: int, right: int) -> Box:
    rows, columns = box
    return (
        slice(rows.start + down, rows.stop + down),
        slice(columns.start + right, columns.stop + right),
    )


def find_footprints(
    layers: Sequence[Layer], second: bool, size: tuple[int, int]
) -> list[Footprint | None]:
    """None for a layer out of view. The first layer is the backdrop, and has no bounds."""
    footprints = [_footprint(layers[0], second, (slice(0, size[0]), slice(0, size[1])), True)]
    for layer in layers[1:]:
        box = layer.box(second, size)
        footprints.append(box and _footprint(layer, second, box, False))
    return footprints


def find_flow(
    layers: Sequence[Layer], footprints: Sequence[Footprint | None], size: tuple[int, int]
) -> tuple[np.ndarray, np.ndarray]:
    """The flow of the front layer at each pixel's centre, and that layer's index."""
    flow, owner = np.zeros((2, *size), np.float32), np.zeros(size, np.uint8)
    for index, (layer, footprint) in enumerate(zip(layers, footprints, strict=True)):
        if footprint and layer.solid:
            covered = footprint.coverage > 0.5
            np.copyto(flow[:, *footprint.box], layer.flow(*_pixels(footprint.box)), where=covered)
            np.copyto(owner[footprint.box], index, where=covered)
    return flow, owner


def find_occlusion(layers: Sequence[Layer], flow: np.ndarray, owner: np.ndarray) -> np.ndarray:
    """True where a point leaves the frame, or ends behind a nearer layer."""
    height, width = owner.shape
    x, y = _pixels((slice(0, height), slice(0, width)))
    x, y = x + flow[0], y + flow[1]
    hidden = (x < -0.5) | (x > width - 0.5) | (y < -0.5) | (y > height - 0.5)
    for index, layer in enumerate(layers[1:], 1):
        if layer.solid and (box := layer.box(True, (height, width))):
            rows, columns = box
            near = (y > rows.start - 1) & (y < rows.stop) & (x > columns.start - 1)
            near &= (x < columns.stop) & (owner < index) & ~hidden
            hidden[near] = layer.inside(True, x[near], y[near]) > 0
    return hidden


def _patch(layer: Layer, footprint: Footprint, second: bool) -> np.ndarray:
    """Premultiplied colour and opacity. Only pixels on the layer are looked up."""
    shape = footprint.coverage.shape
    patch = np.zeros((4, footprint.coverage.size), np.float32)
    patch[3] = (footprint.coverage * layer.opacity).ravel()
    touched = patch[3] > 0
    chosen = touched if np.count_nonzero(touched) < 0.85 * touched.size else slice(None)
    x, y = (np.broadcast_to(axis, shape).ravel()[chosen] for axis in (footprint.x, footprint.y))
    # In pieces whose temporaries stay in the cache.
    colours = np.empty((3, x.size), np.float32)
    for start in range(0, x.size, _PIECE):
        piece = slice(start, start + _PIECE)
        colours[:, piece] = layer.colours(second, x[piece], y[piece])
    for channel, values in zip(patch, colours, strict=False):
        channel[chosen] = values
    patch[:3] *= patch[3]
    return patch.reshape(4, *shape)


def _blurred(
    patch: np.ndarray, box: Box, layer: Layer, second: bool, shutter: float, size: tuple[int, int]
) -> tuple[np.ndarray, Box]:
    """Blurs a patch, which grows as a result."""
    velocity = layer.arriving_flow if second else layer.flow
    longest = 0.0
    if shutter:
        x, y = _pixels(box)
        speeds = np.hypot(*velocity(x[:, ::4], y[::4]))
        longest = min(shutter * speeds.max(initial=0, where=patch[3, ::4, ::4] > 0), _LONGEST_SMEAR)
    if longest < 1.5 and not layer.defocus:
        return patch, box
    reach = math.ceil(longest / 2 + 3 * layer.defocus)
    rows, columns = (
        slice(max(span.start - reach, 0), min(span.stop + reach, side))
        for span, side in zip(box, size, strict=True)
    )
    grown = np.zeros((4, rows.stop - rows.start, columns.stop - columns.start), np.float32)
    grown[:, *_shifted(box, -rows.start, -columns.start)] = patch
    if longest >= 1.5:
        path = (shutter * velocity(*_pixels((rows, columns)))).clip(-longest, longest)
        grown = blur.smear(grown, path, longest)
    return blur.defocus(grown, layer.defocus), (rows, columns)


def paint(
    layers: Sequence[Layer],
    footprints: Sequence[Footprint | None],
    second: bool,
    size: tuple[int, int],
    shutter: float,
) -> np.ndarray:
    """One frame. `shutter` is the exposure time, as a share of the time between frames."""
    frame = np.zeros((3, *size), np.float32)
    for layer, footprint in zip(layers, footprints, strict=True):
        if footprint is None:
            continue
        patch = _patch(layer, footprint, second)
        patch, box = _blurred(patch, footprint.box, layer, second, shutter, size)
        frame[:, *box] *= 1 - patch[3]
        frame[:, *box] += patch[:3]
    return frame
