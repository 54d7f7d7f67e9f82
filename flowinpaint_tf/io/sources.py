"""The frames of a sequence, from wherever a caller has them."""

import dataclasses
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sized
from fractions import Fraction
from pathlib import Path
from typing import Any, Protocol

from PIL import Image, ImageSequence

from flowinpaint_tf.io.frame_lists import (
    FrameList,
    is_pattern,
    list_frames,
    match_pattern,
    order_frames,
)
from flowinpaint_tf.io.frames import Frame, as_path, load_frame, make_frame
from flowinpaint_tf.io.stacks import is_sequence_shape, is_stack, open_stack
from flowinpaint_tf.io.videos import DEFAULT_RATE, VideoFile

# A video, a stack, a folder or a pattern; `[T, H, W, C]`; or any iterable of frames or paths.
VideoSource = Any


class Frames(Protocol):
    """`count` is what the source claims, if anything. `paired` frames are PIV's two exposures."""

    name: str
    count: int | None
    rate: Fraction
    paired: bool

    def read(self, start: int, stop: int | None, step: int) -> Iterator[tuple[int, Frame]]: ...


def open_frames(source: VideoSource) -> Frames:
    if isinstance(source, FrameList):
        return _Files(source, "source")
    path = as_path(source, "source")
    if path is None:
        return _InMemory(source)
    if Path(path).is_dir():
        return _Files(list_frames(Path(path)), path)
    if is_pattern(path):
        paths = match_pattern(path)
        if len(paths) > 1:
            return _Files(order_frames(paths, path), path)
        path = str(paths[0])
    return _StackFile(path) if is_stack(path) else VideoFile(Path(path))


class _Files:
    rate = DEFAULT_RATE

    def __init__(self, files: FrameList, name: str) -> None:
        self.name = name
        self._paths, self.paired = files
        self.count: int | None = len(self._paths)

    def read(self, start: int, stop: int | None, step: int) -> Iterator[tuple[int, Frame]]:
        for index in range(len(self._paths))[start:stop:step]:
            yield index, load_frame(self._paths[index], "frame", quiet=index > 0)


class _StackFile:
    rate, paired = DEFAULT_RATE, False

    def __init__(self, path: str) -> None:
        self.name = path
        with open_stack(path, as_sequence=True) as stack:
            self.count: int | None = stack.count

    def read(self, start: int, stop: int | None, step: int) -> Iterator[tuple[int, Frame]]:
        with open_stack(self.name, as_sequence=True) as stack:
            for index in range(stack.count)[start:stop:step]:
                samples = stack.read(index)
                yield index, make_frame(samples, f"{self.name}, frame {index}", stack.time(index))


class _InMemory:
    name, rate, paired = "source", DEFAULT_RATE, False

    def __init__(self, source: Any) -> None:
        if isinstance(source, Image.Image):
            source = ImageSequence.Iterator(source)
        shape = getattr(source, "shape", None)
        if shape is not None and len(shape) > 1 and not is_sequence_shape(tuple(shape)):
            raise ValueError(
                "source: expected shape [frames, height, width] or [frames, height, width, "
                f"channels], received {tuple(shape)}, which looks like one frame"
            )
        unordered = isinstance(source, Mapping | set | frozenset)
        if unordered or not (isinstance(source, Iterable) or hasattr(source, "__getitem__")):
            raise TypeError(
                "source: expected a path, an array or an ordered iterable of frames, "
                f"received {type(source).__name__}"
            )
        self._source = source
        try:
            self.count: int | None = len(source) if isinstance(source, Sized) else None
        except TypeError:  # A tf.data.Dataset of unknown length.
            self.count = None

    def read(self, start: int, stop: int | None, step: int) -> Iterator[tuple[int, Frame]]:
        for index, item in itertools.islice(enumerate(self._source), start, stop, step):
            frame = load_frame(item, f"source, frame {index}")
            # Cameras and readers often fill one buffer again for each frame.
            yield index, dataclasses.replace(frame, samples=frame.samples.copy())
