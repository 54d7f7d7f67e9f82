"""The recipes' data: synthetic scenes, cropped, shaken and veiled."""

import dataclasses
from pathlib import Path
from typing import Any

import tensorflow as tf

import flowinpaint_tf as fi

# How many scenes' crops are shuffled together.
_MIXED_SCENES = 24


@dataclasses.dataclass(frozen=True)
class Scenes:
    """Describes a data set of `((first, second), flow, occlusion)`.

    Attributes:
        size: What is rendered.
        motion: The least and the most that a scene's fastest point moves.
        veiled: The share of pairs that lose most of their contrast.
        shading: By how many grey levels a veil varies. It stays still, which gives false matches.
        opaque: The share of veils that hide some patches altogether. There both frames have the
            same pixels whatever the motion, as where a lens shades a flat area.
        crop: What is cut from a scene, if not all of it.
        crops: How many crops a scene gives. They cost far less than rendering.
        shaken: The share of crops whose second frame is cut from elsewhere, as when a camera turns.
    """

    size: tuple[int, int]
    motion: tuple[float, float]
    veiled: float = 0
    shading: float = 0
    opaque: float = 0
    crop: tuple[int, int] | None = None
    crops: int = 1
    shaken: float = 0

    def pairs(self, photos: Path | None, seed: int, start: int = 0) -> tf.data.Dataset:
        """An endless data set, from about its `start`-th pair on."""
        least, most = self.motion
        pairs = fi.data.synthetic(
            size=self.size,
            seed=seed,
            photos=photos,
            occlusion=True,
            min_motion=least,
            max_motion=most,
            start=start // self.crops,
        )
        pairs = pairs.map(lambda frames, *truth: tf.concat([*frames, *truth], -1))
        if self.crops > 1:
            # Crops of one scene share its memory.
            pairs = pairs.flat_map(lambda x: tf.data.Dataset.from_tensors(x).repeat(self.crops))
            pairs = pairs.shuffle(_MIXED_SCENES * self.crops, seed=seed)

        def finish(index: tf.Tensor, stacked: tf.Tensor) -> tuple[Any, ...]:
            key = tf.stack([tf.constant(seed, tf.int64), index])
            if self.crop:
                stacked = self._cropped(stacked, tf.random.fold_in(key, 1))
            *frames, flow, occlusion = tf.split(stacked, [3, 3, 2, 1], -1)
            return self._veiled(frames, key), flow, occlusion

        return pairs.enumerate(start).map(finish)

    def unshuffled(self) -> "Scenes":
        """For validation: one crop of each scene."""
        return dataclasses.replace(self, crops=1)

    def _cropped(self, stacked: tf.Tensor, key: tf.Tensor) -> tf.Tensor:
        draws = tf.random.stateless_uniform([6], key)
        crop, room = tf.constant(self.crop, tf.float32), tf.constant(self.size, tf.float32)
        room -= crop
        shake = tf.round((2 * draws[:2] - 1) * tf.minimum(room, 0.45 * crop))
        shake = tf.where(draws[4] < self.shaken, shake, 0.0)
        corner = tf.floor(draws[2:4] * (room - tf.abs(shake))) + tf.nn.relu(shake)

        def cut(corner: tf.Tensor) -> list[tf.Tensor]:
            top, left = tf.unstack(tf.cast(corner, tf.int32))
            return tf.split(tf.slice(stacked, [top, left, 0], [*self.crop, 9]), [3, 3, 2, 1], -1)

        (first, _, flow, occlusion), second = cut(corner), cut(corner - shake)[1]
        flow += shake[::-1]
        target = flow + tf.stack(tf.meshgrid(tf.range(crop[1]), tf.range(crop[0])), -1)
        leaves = tf.reduce_any((target < 0) | (target > crop[::-1] - 1), -1, keepdims=True)
        whole = tf.concat([first, second, flow, tf.where(leaves, 1.0, occlusion)], -1)
        mirrored = whole[:, ::-1] * [1, 1, 1, 1, 1, 1, -1, 1, 1]
        return tf.ensure_shape(tf.where(draws[5] < 0.5, mirrored, whole), [*self.crop, 9])

    def _veiled(self, frames: list[tf.Tensor], key: tf.Tensor) -> tuple[tf.Tensor, ...]:
        chance, depth, grey = tf.unstack(tf.random.stateless_uniform([3], key))
        contrast = tf.where(chance < self.veiled, 0.5 * 0.16**depth, 1.0)
        level = (1 - contrast) * (20 + 230 * grey + self.shading * self._field((5, 9), key))
        if self.opaque:
            clear = tf.clip_by_value(0.7 + self._field((3, 6), tf.random.fold_in(key, 2)), 0, 1)
            clear = tf.where(chance < self.veiled * self.opaque, clear, 1.0)
            mean = tf.reduce_mean(frames[0], [0, 1])
            frames = [mean + clear * (frame - mean) for frame in frames]
        return tuple(tf.clip_by_value(tf.round(contrast * x + level), 0, 255) for x in frames)

    def _field(self, knots: tuple[int, int], key: tf.Tensor) -> tf.Tensor:
        values = tf.random.stateless_normal([*knots, 1], key)
        return tf.image.resize(values, self.crop or self.size, "bicubic")


@dataclasses.dataclass(frozen=True)
class Mixture:
    """Several kinds of scenes, of one size, that take turns."""

    kinds: tuple[Scenes, ...]

    def pairs(self, photos: Path | None, seed: int, start: int = 0) -> tf.data.Dataset:
        count = len(self.kinds)
        sources = [
            kind.pairs(photos, seed + 1000 * index, start // count)
            for index, kind in enumerate(self.kinds)
        ]
        return tf.data.Dataset.choose_from_datasets(sources, tf.data.Dataset.range(count).repeat())

    def unshuffled(self) -> "Mixture":
        return Mixture(tuple(kind.unshuffled() for kind in self.kinds))
