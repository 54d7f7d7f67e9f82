"""A 3x3 convolution as matrix products, with a quarter of the multiplications.

This is F(4x4, 3x3) of Lavin and Gray, "Fast Algorithms for Convolutional Neural Networks".
"""

from typing import NamedTuple

import numpy as np

from .builder import Builder

_TILE, _WINDOW = 4, 6
# Polynomials are evaluated at these points and at infinity. Halves keep the rounding error small.
_POINTS = np.array([0, 1, -1, 2, -0.5])


def _evaluation(terms: int) -> np.ndarray:
    return np.vstack([np.vander(_POINTS, terms, increasing=True), np.eye(terms)[-1]])


_OF_KERNEL, _TO_TILE = _evaluation(3), _evaluation(_TILE).T
_OF_WINDOW = np.linalg.inv(_evaluation(_WINDOW)).T


class Tiling:
    """The indices between a `[B,H,W,C]` map and its T tiles of 4x4 pixels.

    One more tile holds zeros, for the padding. So does one more row of the map's `[B*H*W, C]`.
    """

    def __init__(self, build: Builder, like: str) -> None:
        add = build.add
        batch, height, width = (build.sizes(like, axis) for axis in range(3))
        down, across = (add("Div", add("Add", size, _TILE - 1), _TILE) for size in (height, width))
        area, tile_area = add("Mul", height, width), add("Mul", down, across)
        pixels, self.count = add("Mul", batch, area), add("Mul", batch, tile_area)

        def steps(count: str, step: str | int = 1) -> str:
            return add("Mul", add("Range", 0, count, 1), step)

        def along(values: str, *new_axes: int) -> str:
            return add("Unsqueeze", values, new_axes)

        def taps(tiles: str, size: str, step: str | int) -> str:
            """`[6, tiles]`. Those outside the map are past its last pixel."""
            starts = add("Pad", steps(size, step), [1, _TILE], pixels)
            return add("Gather", starts, add("Add", steps(tiles, _TILE), np.c_[:_WINDOW]))

        def places(size: str, per_pixel: int, per_tile: str | int) -> str:
            within = add("Mul", add("Mod", steps(size), _TILE), add("Add", self.count, 1))
            tile = add("Div", steps(size), _TILE)
            return add("Add", add("Mul", within, per_pixel), add("Mul", tile, per_tile))

        rows = add(
            "Add", along(taps(down, height, width), 1, 2, 4), along(steps(batch, area), 1, 2)
        )
        windows = add("Add", rows, along(taps(across, width, 1), 1, 2))
        windows = add("Reshape", add("Min", windows, pixels), [_WINDOW**2, -1])
        self.windows_in_map = add("Pad", windows, [0, 0, 0, 1], pixels)

        rows = add("Add", places(height, _TILE, across), along(steps(batch, tile_area), 1))
        self.pixels_in_tiles = add("Add", along(rows, 2), places(width, 1, 1))
        flat = add("Pad", add("Reshape", self.pixels_in_tiles, [-1]), [0, 1], self.count)
        self.windows_in_tiles = add("Gather", flat, self.windows_in_map)


class Tiles(NamedTuple):
    """A map as `[16*(T+1), C]`. The next convolution can read it as it is."""

    values: str
    tiling: Tiling

    def as_map(self, build: Builder) -> str:
        return build.add("Gather", self.values, self.tiling.pixels_in_tiles)


def convolved(
    build: Builder, source: str | Tiles, kernel: str, bias: str, channels: tuple[int, int]
) -> Tiles:
    """`kernel` is `[3,3,*channels]`. The runtime transforms it on loading, so files stay small."""
    add, (before, after) = build.add, channels
    if isinstance(source, Tiles):
        tiling = source.tiling
        rows, windows = source.values, tiling.windows_in_tiles
    else:
        tiling = Tiling(build, source)
        rows = add("Concat", add("Reshape", source, [-1, before]), np.zeros((1, before)), axis=0)
        windows = tiling.windows_in_map

    def transformed(matrix: np.ndarray, values: str, width: int) -> str:
        """Down the columns of each square, then along its rows."""
        made, read = matrix.shape
        for axes in ([read], [made, read]):
            values = add("MatMul", matrix, add("Reshape", values, [*axes, -1]))
        return add("Reshape", values, [made * made, -1, width])

    spectra = transformed(_OF_WINDOW, add("Gather", rows, windows), before)
    products = add("MatMul", spectra, transformed(_OF_KERNEL, kernel, after))
    biases = add("Expand", bias, add("Concat", add("Unsqueeze", tiling.count, [0]), [1], axis=0))
    values = add("Add", transformed(_TO_TILE, products, after), add("Pad", biases, [0, 0, 1, 0]))
    return Tiles(add("Reshape", values, [-1, after]), tiling)
