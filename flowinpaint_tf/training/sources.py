"""The training and validation batches of a named source."""

import math
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import tensorflow as tf

from flowinpaint_tf.data import synthetic
from flowinpaint_tf.data.catalogue import find_splits
from flowinpaint_tf.data.pipeline import batch_numbered, read_examples

_SYNTHETIC_VALIDATION_PAIRS = 16
_MOST_VALIDATION_PAIRS = 64
# The same for every run, so that their scores compare, and beyond the seeds that they may use.
VALIDATION_SEED = 2**32


class Source(NamedTuple):
    make_data: Callable[[int], tf.data.Dataset]
    validation: tf.data.Dataset | None


class Batching(NamedTuple):
    size: tuple[int, int]
    batch_size: int  # over all workers
    seed: int
    shard: tuple[int, int]

    @property
    def own_batch_size(self) -> int:
        return self.batch_size // self.shard[1]


def synthetic_source(batching: Batching, photos: Path | None) -> Source:
    size, batch_size, seed, shard = batching

    def make_data(step: int) -> tf.data.Dataset:
        start = step * batch_size
        pairs = synthetic(
            size=size, seed=seed, photos=photos, occlusion=True, start=start, shard=shard
        )
        return pairs.batch(batching.own_batch_size).prefetch(2)

    unseen = synthetic(size=size, seed=VALIDATION_SEED, photos=photos, occlusion=True)
    # Rendered once, after which the renderer and its textures can be freed.
    rendered = unseen.take(_SYNTHETIC_VALIDATION_PAIRS).batch(_SYNTHETIC_VALIDATION_PAIRS)
    validation = tf.data.Dataset.from_tensor_slices(rendered.get_single_element())
    return Source(make_data, validation.batch(batching.own_batch_size))


def stored_source(batching: Batching, dataset: str, root: Path) -> Source:
    size, batch_size, seed, shard = batching
    splits = find_splits(dataset, root)
    if not splits["train"]:
        raise ValueError(f"{root}: every pair belongs to the validation split")

    def make_data(step: int) -> tf.data.Dataset:
        start = step * batch_size
        examples = read_examples(splits["train"], repeat=True, seed=seed, start=start, shard=shard)
        return batch_numbered(examples, size, batching.own_batch_size, True, seed)

    held_out = splits["validation"]
    if not held_out:
        warnings.warn(f"{root}: no sequence to spare, so there is no validation", stacklevel=2)
        return Source(make_data, None)
    spread = held_out[:: math.ceil(len(held_out) / _MOST_VALIDATION_PAIRS)]
    examples = read_examples(spread, repeat=False, seed=seed, start=0, shard=(0, 1))
    return Source(make_data, batch_numbered(examples, size, batching.own_batch_size, False, seed))
