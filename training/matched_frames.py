"""What the paper's frozen first stage makes of whole frames, kept on disk for the second stage.

Small frames have far fewer false matches than real ones, so the first stage sees large frames over
the real search range, and the second trains on crops of the result.
"""

import dataclasses
import itertools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from flowinpaint_tf.io.atomic import atomic_file
from flowinpaint_tf.models import contract_of

# The first frame, the matches, their confidence features, and the truth.
_CHANNELS = (3, 2, 5, 2)


def first_stage(model: keras.Model) -> keras.Model:
    """Maps `[first, second]` to `[matches, features]`."""
    outputs = [contract_of(model).outputs["matches"], model.get_layer("confidence_features").output]
    return keras.Model(model.inputs, outputs)


def _varied(stacked: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Mirrored and with its colours swapped, because each frame is used many times."""
    across, down = signs = rng.choice([1, -1], 2)
    first, matches, features, truth = np.split(
        stacked[::down, ::across], np.cumsum(_CHANNELS[:-1]), -1
    )
    parts = [first[..., rng.permutation(3)], matches * signs, features, truth * signs]
    return np.concatenate(parts, -1, dtype=np.float32)


@dataclasses.dataclass
class MatchedFrames:
    """A frame is matched when it is first asked for. `folder` belongs to one set of features."""

    model: keras.Model
    pairs: Callable[[int], tf.data.Dataset]  # from a number on
    folder: Path

    def crops(self, size: tuple[int, int], start: int = 0, *, frames: int) -> tf.data.Dataset:
        """Endless `((first, matches, features), truth)`, going round the first `frames` frames."""
        self.folder.mkdir(parents=True, exist_ok=True)

        def generate() -> Iterator[np.ndarray]:
            load = self._loader()
            for index in itertools.count(start):
                rng = np.random.default_rng(index)
                whole = load(index % frames)
                # Even corners keep the 2x2 cells whole. The border gets more than its share,
                # because what leaves the frame is hard.
                room = np.subtract(whole.shape[:2], size)
                top, left = (rng.uniform(-0.15, 1.15, 2) * room).astype(int).clip(0, room) // 2 * 2
                yield _varied(whole[top : top + size[0], left : left + size[1]], rng)

        def split(stacked: tf.Tensor) -> Any:
            *inputs, truth = tf.split(stacked, _CHANNELS, -1)
            return tuple(inputs), truth

        spec = tf.TensorSpec([*size, sum(_CHANNELS)])
        # Nothing here needs tuning, and closing an iterator can wait a minute for the tuner.
        options = tf.data.Options()
        options.autotune.enabled = False
        stacks = tf.data.Dataset.from_generator(generate, output_signature=spec)
        return stacks.map(split).with_options(options)

    def _loader(self) -> Any:
        match = tf.function(first_stage(self.model))
        pairs: Iterator[Any] | None = None
        upcoming = -1

        def load(index: int) -> np.ndarray:
            nonlocal pairs, upcoming
            path = self.folder / f"{index}.npy"
            if not path.exists():
                if pairs is None or index != upcoming:
                    pairs = iter(self.pairs(index).batch(1))
                frames, truth, _ = next(pairs)
                upcoming = index + 1
                with atomic_file(path) as draft, open(draft, "wb") as file:
                    np.save(file, tf.concat([frames[0], *match(list(frames)), truth], -1)[0])
            return np.load(path, mmap_mode="r")

        return load
