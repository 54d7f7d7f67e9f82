"""From pairs on disk, or from any data set of examples, to batches that Keras can fit."""

import functools
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import tensorflow as tf

from flowinpaint_tf.arguments import check_integer
from flowinpaint_tf.io.atomic import StrPath
from flowinpaint_tf.io.layouts import Pair

from .arguments import check_shard, check_size
from .catalogue import find_splits, read_pair
from .geometric import centre_crop, random_view
from .photometric import random_light

Example = dict[str, tf.Tensor]

SPLITS = ("train", "validation", "all")
_CHANNELS = {"first": 3, "second": 3, "flow": 2}


def load(
    dataset: str,
    root: StrPath,
    *,
    split: str = "train",
    size: tuple[int, int] | None = None,
    batch_size: int = 1,
    repeat: bool | None = None,
    augment: bool | None = None,
    seed: int = 0,
    start: int = 0,
    shard: tuple[int, int] = (0, 1),
) -> tf.data.Dataset:
    """Batches of `((first, second), flow)` from a data set on disk. Unknown flow is NaN.

    Args:
        dataset: sintel, kitti2015, chairs, things, hd1k or another name from docs/files.md; or
            folder for your own `[SEQUENCE/]NAME_img1.*`, `NAME_img2.*` and `NAME_flow.*`.
        root: The unpacked folder, a .zip, or a folder that holds the official archives. Archives
            are unpacked once, into `~/.cache/flowinpaint`.
        split: "train", "validation" or "all". The first two share no sequence.
        size: (height, width) of the crops. By default frames stay whole, and a batch is padded.
        repeat: Endless, and shuffled anew in each pass; or else one pass in order. By default
            true for "train" alone.
        augment: Random crops, flips, zooms, turns, light and noise; or else the centre. By
            default it follows `repeat`.
        start: How many examples to leave out at the beginning, at no cost.
        shard: (index, count): every count-th example, beginning with `start + index`.

    Example:
        >>> batches = fi.data.load("kitti2015", "KITTI", size=(256, 512), batch_size=2)
        >>> model.fit(batches, steps_per_epoch=100)
    """
    if split not in SPLITS:
        raise ValueError(f"split: expected one of {', '.join(SPLITS)}, received {split!r}")
    pairs = find_splits(dataset, Path(root))[split]
    if not pairs:
        raise ValueError(
            f"{root}: no sequence is left for the {split} split; add sequences, or use split='all'"
        )
    repeat = split == "train" if repeat is None else repeat
    augment = repeat if augment is None else augment
    examples = read_examples(pairs, repeat=repeat, seed=seed, start=start, shard=shard)
    return batch_numbered(examples, size, batch_size, augment, seed)


def from_examples(
    examples: tf.data.Dataset,
    *,
    size: tuple[int, int] | None = None,
    batch_size: int = 1,
    augment: bool = True,
    seed: int = 0,
) -> tf.data.Dataset:
    """The same batches as `load`, from dicts of `first`, `second` and `flow`, as builders give.

    The order is kept. Shuffle and repeat beforehand, so that each pass is augmented differently.
    """
    spec = examples.element_spec
    if not isinstance(spec, dict) or not all(
        name in spec and spec[name].shape.is_compatible_with([None, None, channels])
        for name, channels in _CHANNELS.items()
    ):
        raise ValueError(
            "examples: expected unbatched dicts of first and second [H, W, 3] and flow [H, W, 2], "
            f"received {spec}"
        )
    return batch_numbered(examples.enumerate(), size, batch_size, augment, seed)


def read_examples(
    pairs: Sequence[Pair], *, repeat: bool, seed: int, start: int, shard: tuple[int, int]
) -> tf.data.Dataset:
    """(number, example). The number alone decides the pair, which makes runs resumable."""
    index, count = check_shard(shard)
    start = check_integer("start", start, 0) + index

    @functools.lru_cache(2)
    def order(epoch: int) -> np.ndarray:
        return np.random.default_rng([seed, epoch]).permutation(len(pairs))

    def read(number: np.ndarray) -> tuple[np.ndarray, ...]:
        epoch, place = divmod(int(number), len(pairs))
        return read_pair(pairs[order(epoch)[place] if repeat else place])

    def example(number: tf.Tensor) -> tuple[tf.Tensor, Example]:
        tensors = tf.numpy_function(read, [number], [tf.float32] * 3, stateful=False)
        return number, dict(zip(_CHANNELS, tensors, strict=True))

    if repeat:
        numbers = tf.data.Dataset.counter(start, count)
    else:
        numbers = tf.data.Dataset.range(start, len(pairs), count)
    return numbers.map(example, num_parallel_calls=tf.data.AUTOTUNE)


def batch_numbered(
    examples: tf.data.Dataset,
    size: tuple[int, int] | None,
    batch_size: int,
    augment: bool,
    seed: int,
) -> tf.data.Dataset:
    check_integer("batch_size", batch_size, 1)
    check_integer("seed", seed, 0)
    sides = (None, None) if size is None else check_size(size, 1)

    def prepare(number: tf.Tensor, example: Example) -> tuple[tuple[tf.Tensor, ...], tf.Tensor]:
        first, second, flow = (
            tf.ensure_shape(tf.cast(example[name], tf.float32), [None, None, channels])
            for name, channels in _CHANNELS.items()
        )
        crop = tf.shape(flow)[:2] if size is None else tf.constant(sides)
        if augment:
            seeds = tf.random.split(tf.stack([tf.constant(seed, tf.int64), number]))
            first, second, flow = random_view((first, second, flow), crop, seeds[0])
            first, second = random_light(first, second, seeds[1])
        elif size is not None:
            first, second, flow = centre_crop((first, second, flow), crop)
        frames = tuple(tf.ensure_shape(frame, [*sides, 3]) for frame in (first, second))
        return frames, tf.ensure_shape(flow, [*sides, 2])

    prepared = examples.map(prepare, num_parallel_calls=tf.data.AUTOTUNE)
    return prepared.padded_batch(batch_size, padding_values=((0.0, 0.0), np.nan)).prefetch(2)
