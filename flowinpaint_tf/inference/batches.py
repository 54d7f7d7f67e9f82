"""Batches of pairs, taken apart and put together."""

import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from flowinpaint_tf.io.arrays import check_not_symbolic
from flowinpaint_tf.io.frames import Frame, check_not_blank, check_same_size, load_frame


class Batch(NamedTuple):
    size: int
    pairs: Iterator[tuple[Frame, Frame]]


def batch_pairs(first: Any, second: Any) -> Batch | None:
    """The pairs, each loaded and checked when it is reached; None for two single frames."""
    sizes = _batch_size(first, "first"), _batch_size(second, "second")
    if sizes == (None, None):
        return None
    if sizes[0] != sizes[1] or not sizes[0]:
        one, two = ("one frame" if size is None else f"a batch of {size}" for size in sizes)
        raise ValueError(
            f"Expected two frames, or two batches of one length above 0, received {one} as `first` "
            f"and {two} as `second`"
        )
    return Batch(sizes[0], _pairs(first, second, sizes[0]))


def stack_fields(
    results: Iterable[Mapping[str, np.ndarray | None]], count: int
) -> dict[str, np.ndarray]:
    """Fills each array in place, so that no result is held twice."""
    stacked: dict[str, np.ndarray] = {}
    for index, fields in enumerate(results):
        for name, values in fields.items():
            if values is not None:
                if name not in stacked:
                    stacked[name] = np.empty((count, *values.shape), values.dtype)
                stacked[name][index] = values
    return stacked


def _batch_size(source: Any, argument: str) -> int | None:
    """`[1, H, W, C]` is one frame, as release 0.1 read it."""
    check_not_symbolic(source, argument)
    if isinstance(source, list | tuple) and source:
        item = source[0]
        if isinstance(item, str | os.PathLike | Image.Image):
            return len(source)
        shape = (len(source), *getattr(item, "shape", ()))
        # Rows of pixels have at most four numbers each, and grey frames are wider.
        if len(shape) == 3 and shape[2] > 4:
            return len(source)
    else:
        shape = tuple(getattr(source, "shape", ()))
    return shape[0] if len(shape) == 4 and shape[0] != 1 else None


def _pairs(firsts: Any, seconds: Any, count: int) -> Iterator[tuple[Frame, Frame]]:
    earliest = None
    for index in range(count):
        first = load_frame(firsts[index], f"first[{index}]")
        second = load_frame(seconds[index], f"second[{index}]")
        earliest = earliest or first
        check_same_size(earliest, first)
        check_same_size(first, second)
        check_not_blank(first, second)
        yield first, second
