"""Batches of frames without truth, from a bounded random sample of some footage."""

import itertools
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import tensorflow as tf

from flowinpaint_tf.data.arguments import check_size
from flowinpaint_tf.io.atomic import StrPath
from flowinpaint_tf.io.folders import list_files
from flowinpaint_tf.io.frames import Frame, Stretch, check_same_size
from flowinpaint_tf.io.images import IMAGE_EXTENSIONS
from flowinpaint_tf.io.levels import Levels
from flowinpaint_tf.video.stream import FramePairs

from .sources import Batching, Source

_VIDEO_EXTENSIONS = (".avi", ".m4v", ".mkv", ".mov", ".mp4", ".mpg", ".mts", ".ts", ".webm", ".wmv")
_MOST_PAIRS = 10_000  # of each sequence
_MOST_BYTES = 10**9
# Crops are cut from tiles this much larger, so that a short clip gives many different ones.
_TILE = 1.5


def video_source(batching: Batching, root: StrPath) -> Source:
    size, batch_size, seed, (index, count) = batching
    height, width = check_size(size, 1)
    tiles = sample_tiles(root, (height, width), seed)

    def crop(number: np.ndarray) -> np.ndarray:
        rng = np.random.default_rng([seed, int(number)])
        tile = tiles[rng.integers(len(tiles))]
        order, down, across = rng.choice([-1, 1], 3)
        part = _random_part(tile, (height, width), rng)
        return part[::order, ::down, ::across].astype(np.float32)

    def pair(number: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        frames = tf.numpy_function(crop, [number], tf.float32, stateful=False)
        frames = tf.ensure_shape(frames, [2, height, width, 3])
        return frames[0], frames[1]

    def make_data(step: int) -> tf.data.Dataset:
        numbers = tf.data.Dataset.counter(step * batch_size + index, count)
        return numbers.map(pair).batch(batching.own_batch_size).prefetch(2)

    return Source(make_data, None)


def sample_tiles(
    root: StrPath, size: tuple[int, int], seed: int, most_bytes: int = _MOST_BYTES
) -> list[np.ndarray]:
    """Parts of pairs, uint8 `[2,H,W,3]`, of which each is equally likely to be kept."""
    rng, tile = np.random.default_rng(seed), (int(_TILE * size[0]), int(_TILE * size[1]))
    capacity = max(1, most_bytes // (6 * math.prod(tile)))
    kept: dict[int, np.ndarray] = {}
    seen = 0
    for frames, levels, stretch in _pairs(root, size):
        numbers = range(seen, seen + max(1, math.prod(frames[0].size) // math.prod(tile)))
        seen = numbers.stop
        places = [n if n < capacity else int(rng.integers(n + 1)) for n in numbers]
        if places := [place for place in places if place < capacity]:
            rgb = np.rint([*map(stretch.apply, frames, levels)]).astype(np.uint8)
            kept |= {place: _random_part(rgb, tile, rng).copy() for place in places}
    if not kept:
        raise ValueError(f"{root}: expected two frames in a row with known pixels, found none")
    return list(kept.values())


def _pairs(
    root: StrPath, size: tuple[int, int]
) -> Iterator[tuple[list[Frame], list[Levels], Stretch]]:
    videos, pictures = (list_files(Path(root), x) for x in (_VIDEO_EXTENSIONS, IMAGE_EXTENSIONS))
    # Each video may have a thumbnail, and a folder of frames may have a preview.
    for source in videos if videos and len(pictures) <= len(videos) else [root]:
        stretch = Stretch(steady=True)
        for _, first, second in itertools.islice(FramePairs(source, 0, None, 1), _MOST_PAIRS):
            check_same_size(first, second)
            if first.size[0] < size[0] or first.size[1] < size[1]:
                raise ValueError(
                    f"size: expected at most the {first.size[1]}x{first.size[0]} of {first.name}, "
                    f"received {size[1]}x{size[0]}"
                )
            if not (first.is_blank or second.is_blank):
                yield [first, second], stretch.levels(first, second), stretch


def _random_part(pair: np.ndarray, size: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    top, left = (rng.integers(max(0, pair.shape[1 + axis] - size[axis]) + 1) for axis in (0, 1))
    return pair[:, top : top + size[0], left : left + size[1]]
