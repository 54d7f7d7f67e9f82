"""Checks of the arguments that the data sources share."""

import numbers
from collections.abc import Sequence

from flowinpaint_tf.arguments import check_integer

LARGEST_SIDE = 4096


def check_size(size: Sequence[int], least: int) -> tuple[int, int]:
    sides = tuple(size) if hasattr(size, "__len__") else ()
    if len(sides) != 2 or not all(
        isinstance(side, numbers.Integral) and least <= side <= LARGEST_SIDE for side in sides
    ):
        raise ValueError(
            f"size: expected (height, width), each from {least} to {LARGEST_SIDE}, "
            f"received {size!r}"
        )
    return int(sides[0]), int(sides[1])


def check_shard(shard: tuple[int, int]) -> tuple[int, int]:
    if not hasattr(shard, "__len__") or len(shard) != 2 or not 0 <= shard[0] < shard[1]:
        raise ValueError(
            f"shard: expected (index, count) with index below count, received {shard!r}"
        )
    return check_integer("shard", shard[0], 0), check_integer("shard", shard[1], 1)
