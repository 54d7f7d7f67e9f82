"""The pool of rendered 2D and 3D scenes, and its validation set, as tf.data sources."""

import dataclasses
import importlib.util
import math
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import tensorflow as tf

from flowinpaint_tf.arguments import check_integer
from flowinpaint_tf.io.atomic import StrPath

from .arguments import check_shard, check_size
from .pool import schedule, store, worker
from .pool.material import Material

_SMALLEST_SIDE = 32
_LARGEST_SIDE = 2048
_FIELDS = ("first", "second", "flow", "occlusion")


class ValidationScenes(NamedTuple):
    """`pairs` gives `((first, second), flow, occlusion)`; the lists label them in order."""

    pairs: tf.data.Dataset
    kinds: list[str]
    hard: list[bool]


def scene_pool(
    folder: StrPath,
    *,
    size: tuple[int, int],
    seed: int = 0,
    material: StrPath | None = None,
    start: int = 0,
    shard: tuple[int, int] = (0, 1),
    max_bytes: float = 10e9,
    blemishes: float = 0.0,
) -> tf.data.Dataset:
    """An endless data set of `((first, second), flow, occlusion)` from varied 2D and 3D scenes.

    All are float32: frames `[height, width, 3]` from 0 to 255, flow `[height, width, 2]`, known
    everywhere, and occlusion `[height, width, 1]`, 1 where the point is covered in the second
    frame or has left it. Sample n depends on `seed`, `size` and `material`, and not on what the
    folder holds. Each iterator renders in a process of its own.

    Args:
        folder: Keeps rendered scenes, each of which gives four samples. It may be deleted.
        size: (height, width) of the crops, from 32 to 2048 each. Objects and motions are those
            of a frame about 1024 pixels wide, whatever the size.
        seed: Different seeds share no scene.
        material: A folder of photos, and perhaps of `surfaces`, `cutouts` and `models`, as
            training/fetch_photos.py makes it. Without it, all is procedural.
        start: The first sample's number. Unlike `skip`, it renders nothing to get there.
        shard: (index, count): every count-th sample, beginning with `start + index`.
        max_bytes: The oldest scenes are deleted to keep the folder under this size.
        blemishes: The chance of marks that stay with the camera, such as flare, dirt and
            fixed-pattern noise. Streets get twice that. It changes no truth and no other sample.

    Example:
        >>> samples = fi.data.scene_pool("pool", size=(256, 384), material="material")
        >>> (first, second), flow, occlusion = next(iter(samples.batch(2)))
    """
    index, count = check_shard(shard)
    numbers = range(check_integer("start", start, 0) + index, sys.maxsize, count)
    if not 0 <= max_bytes < math.inf:
        raise ValueError(f"max_bytes: expected a number of at least 0, received {max_bytes!r}")
    if not 0 <= blemishes <= 1:
        raise ValueError(f"blemishes: expected a chance from 0 to 1, received {blemishes!r}")
    job = _job(folder, size, check_integer("seed", seed, 0), material, max_bytes)
    job = dataclasses.replace(job, blemishes=blemishes)
    return _dataset(lambda: worker.samples(job, numbers), job.size).prefetch(8)


def validation_scenes(
    folder: StrPath,
    *,
    size: tuple[int, int] = (384, 640),
    material: StrPath | None = None,
    count: int = len(schedule.VALIDATION),
) -> ValidationScenes:
    """Fixed pairs like those of `scene_pool`, which no seed of it gives. A third are hard.

    The first call renders them into `folder`, which may be the pool's. A `count` under the
    whole 240 takes the first ones, in which the kinds have about the same shares.
    """
    if check_integer("count", count, 1) > len(schedule.VALIDATION):
        raise ValueError(f"count: expected at most {len(schedule.VALIDATION)}, received {count}")
    job = _job(folder, size, None, material, 0)

    def render(numbers: list[int]) -> None:
        for number, pair in zip(numbers, worker.samples(job, numbers), strict=True):
            store.write_arrays(job.validation_path(number), dict(zip(_FIELDS, pair, strict=True)))

    def read() -> Iterator[Any]:
        for number in range(count):
            while (arrays := store.read_arrays(job.validation_path(number))) is None:
                job.folder.mkdir(parents=True, exist_ok=True)
                render([number, *missing(number + 1)])
            yield tuple(arrays[name] for name in _FIELDS)

    def missing(first: int) -> list[int]:
        return [n for n in range(first, count) if not job.validation_path(n).exists()]

    if numbers := missing(0):
        render(numbers)
    pairs = _dataset(read, job.size).apply(tf.data.experimental.assert_cardinality(count))
    labels = schedule.VALIDATION[:count]
    return ValidationScenes(pairs, [kind for kind, _ in labels], [hard for _, hard in labels])


def _job(
    folder: StrPath,
    size: tuple[int, int],
    seed: int | None,
    material: StrPath | None,
    max_bytes: float,
) -> schedule.Job:
    size = check_size(size, _SMALLEST_SIDE)
    if max(size) > _LARGEST_SIDE:
        raise ValueError(f"size: expected sides of at most {_LARGEST_SIDE}, received {size!r}")
    if absent := [name for name in ("av", "cv2", "moderngl") if not importlib.util.find_spec(name)]:
        raise ImportError(
            f"Rendering scenes needs {', '.join(absent)}: pip install 'flowinpaint[scenes]'"
        )
    found, path = Material.find(material), Path(folder).absolute()
    if path.exists() and not path.is_dir():
        raise NotADirectoryError(f"{folder}: expected a folder to keep scenes in, found a file")
    path.mkdir(parents=True, exist_ok=True)
    return schedule.Job(path, size, seed, found, max_bytes)


def _dataset(pairs: Callable[[], Iterator[Any]], size: tuple[int, int]) -> tf.data.Dataset:
    frame = tf.TensorSpec((*size, 3), tf.uint8)
    signature = (frame, frame, tf.TensorSpec((*size, 2), tf.float32), tf.TensorSpec(size, tf.bool))

    def element(*tensors: tf.Tensor) -> tuple[Any, ...]:
        first, second, flow, occlusion = (tf.cast(tensor, tf.float32) for tensor in tensors)
        return (first, second), flow, occlusion[..., None]

    return tf.data.Dataset.from_generator(pairs, output_signature=signature).map(element)
