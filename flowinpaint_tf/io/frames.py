"""Whatever a caller has for a frame, turned into float32 RGB from 0 to 255."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from PIL import Image

from flowinpaint_tf.io.arrays import check_not_symbolic, split_mask
from flowinpaint_tf.io.atomic import StrPath
from flowinpaint_tf.io.images import check_size
from flowinpaint_tf.io.levels import (
    BYTE_LEVELS,
    Levels,
    Probe,
    check_value_range,
    find_specks,
    fit_levels,
    probe,
    stored_levels,
)
from flowinpaint_tf.io.resampling import extend_picture, resize_channel
from flowinpaint_tf.io.stacks import decode_pillow, open_stack

# A path, a Pillow image, or anything that NumPy can convert, such as a tensor.
FrameSource = Any


@dataclass(frozen=True, eq=False)
class Frame:
    """Samples `[H, W, 1 or 3]` as they came, since their range depends on the other frame too.

    Attributes:
        known: bool `[H, W]`, false where a pixel has no value; `None` if all have one.
        time: Seconds since a video's first frame, if it has time stamps.
        full_scale: The stored value that a sample of 1 stands for, where a decoder has divided.
    """

    samples: np.ndarray
    name: str
    known: np.ndarray | None = None
    time: float | None = None
    full_scale: int = 1

    @property
    def size(self) -> tuple[int, int]:
        """Height and width."""
        return self.samples.shape[0], self.samples.shape[1]

    @property
    def is_blank(self) -> bool:
        return self.known is not None and not self.known.any()

    @cached_property
    def kind(self) -> str:
        """Frames of one kind share a range."""
        if self.samples.dtype == np.uint8:
            return "byte"
        return "float" if self.samples.dtype.kind == "f" else "integer"

    @cached_property
    def probe(self) -> Probe:
        return probe(self.samples, self.known)

    def rgb(
        self,
        levels: Levels | None = None,
        size: tuple[int, int] | None = None,
        *,
        despeckle: bool = False,
    ) -> np.ndarray:
        """Returns finite float32 `[H, W, 3]` from 0 to 255, resized to `size` if one is given.

        Without `levels`, the frame is judged alone, and keeps its brightness if it has one.
        `despeckle` fills in hot and dead pixels as it does unknown ones.
        """
        if levels is None:
            levels = BYTE_LEVELS if self.kind == "byte" else stored_levels(self.samples, self.known)
        height, width = size or self.size
        plain = self.kind == "byte" and levels == BYTE_LEVELS and self.known is None
        if plain and not despeckle and self.samples.shape == (height, width, 3):
            return self.samples.astype(np.float32, order="C")
        rgb = np.empty((height, width, 3), np.float32)
        # One channel at a time, so that a large photo is never held whole as floats.
        for index in range(self.samples.shape[2]):
            channel = _stretch(self.samples[..., index], levels)
            known = self.known
            if despeckle and (specks := find_specks(self.samples[..., index], levels)).any():
                known = ~specks if known is None else known & ~specks
            if known is not None:
                channel = extend_picture(channel, known)
            rgb[..., index] = resize_channel(channel, (height, width))
        if self.samples.shape[2] == 1:
            rgb[..., 1:] = rgb[..., :1]
        return np.clip(rgb, 0, 255, out=rgb)


class Stretch:
    """Chooses the levels of frames that are compared. If `steady`, later frames keep them."""

    def __init__(self, value_range: Any = None, *, steady: bool = False) -> None:
        self._given = check_value_range(value_range)
        self._steady = steady
        self._previous: dict[str, Levels] = {}

    def levels(self, *frames: Frame) -> list[Levels]:
        if given := self._given:
            return [Levels(*(level / frame.full_scale for level in given)) for frame in frames]
        fitted = {"byte": BYTE_LEVELS}
        for kind in {frame.kind for frame in frames} - {"byte"}:
            probes = [frame.probe for frame in frames if frame.kind == kind]
            fitted[kind] = fit_levels(probes, kind == "integer", self._previous.get(kind))
        if self._steady:
            self._previous |= fitted
        return [fitted[frame.kind] for frame in frames]

    def apply(
        self, frame: Frame, levels: Levels, size: tuple[int, int] | None = None
    ) -> np.ndarray:
        return frame.rgb(levels, size, despeckle=self._given is None and frame.kind != "byte")

    def rgb(self, *frames: Frame) -> list[np.ndarray]:
        return list(map(self.apply, frames, self.levels(*frames)))


def read_image(path: StrPath, *, value_range: tuple[float, float] | None = None) -> np.ndarray:
    """Reads a picture as upright RGB, float32 `[H, W, 3]` from 0 to 255, and NaN where unknown.

    The contents decide the format. Alpha is dropped. 16-bit samples keep their precision, and 10,
    12 or 14 bits stored in 16 fill the whole range. Values in no usual range are stretched, each
    file on its own, unless `value_range` gives black and white.
    """
    check_not_symbolic(path, "path")
    frame = load_frame(os.fspath(path), "path")
    rgb = frame.rgb(check_value_range(value_range))
    if frame.known is not None:
        rgb[~frame.known] = np.nan
    return rgb


def load_frame(source: FrameSource, argument: str, *, quiet: bool = False) -> Frame:
    """Decodes and checks a frame. Errors name its file, or else `argument`.

    Of a file with several frames it takes the first, with a warning unless it is `quiet`.
    """
    if isinstance(source, Frame):
        return source
    if (path := as_path(source, argument)) is not None:
        with open_stack(path) as stack:
            if stack.count > 1 and not quiet:
                warnings.warn(
                    f"{path} has {stack.count} frames, and only the first is used. "
                    "To use them all, give the file alone as a video.",
                    stacklevel=2,
                )
            return make_frame(stack.read(0), path)
    if isinstance(source, Image.Image):
        check_size(*source.size, argument)
        source = decode_pillow(source)
    return make_frame(source, argument)


def as_path(source: Any, argument: str) -> str | None:
    """Also takes bytes and string tensors, in which tf.data hands over names."""
    check_not_symbolic(source, argument)
    if getattr(getattr(source, "dtype", None), "name", None) == "string":
        source = source.numpy()
    if isinstance(source, np.ndarray) and source.ndim == 0:
        source = source.item()
    if isinstance(source, bytes) and b"\0" in source:
        raise TypeError(f"{argument}: received a file's contents; open them with PIL.Image.open")
    return os.fsdecode(source) if isinstance(source, str | bytes | os.PathLike) else None


def make_frame(source: Any, name: str, time: float | None = None) -> Frame:
    samples, masked = split_mask(source, name, "a path, an array or a PIL image")
    if samples.dtype == bool:
        samples = samples.astype(np.uint8) * 255
    samples = _colour_channels(samples, name)
    unknown: Any = np.False_ if masked is None else _colour_channels(masked, name).any(-1)
    if samples.dtype.kind == "f":
        unknown = unknown | np.isnan(samples).any(-1)
    return Frame(samples, name, ~unknown if unknown.any() else None, time)


def check_same_size(first: Frame, second: Frame) -> None:
    if first.size != second.size:
        raise ValueError(
            f"Expected frames of one size, received {describe_size(first.size)} ({first.name}) "
            f"and {describe_size(second.size)} ({second.name})"
        )


def check_not_blank(*frames: Frame) -> None:
    for frame in frames:
        if frame.is_blank:
            raise ValueError(f"{frame.name}: expected some known pixels, found all NaN or masked")


def describe_size(shape: Sequence[int]) -> str:
    """Width by height, as people say it."""
    return f"{shape[1]}x{shape[0]}"


def _stretch(channel: np.ndarray, levels: Levels) -> np.ndarray:
    # Wide types are shifted before they are narrowed, which keeps a small signal on a large offset.
    extreme = not 1e-30 < levels.width < 1e30
    values = channel.astype(np.float64 if extreme else np.result_type(channel.dtype, np.float32))
    if channel.dtype != np.uint8 or levels != BYTE_LEVELS:
        np.clip(values, *levels, out=values)
        values -= levels.black
        if levels.width <= 1:  # Each order is the one that gives widened bytes back exactly.
            values *= 255 / levels.width
        else:
            values /= levels.width / 255
    return values.astype(np.float32, copy=False)


def _colour_channels(samples: np.ndarray, name: str) -> np.ndarray:
    shape = samples.shape
    if samples.ndim == 4 and shape[0] == 1:
        samples = samples[0]
    if samples.ndim == 2:
        samples = samples[..., None]
    if samples.ndim != 3 or not 1 <= samples.shape[2] <= 4:
        hint = ""
        if samples.ndim == 3 and samples.shape[0] <= 4:
            hint = ", which looks channels-first: use np.moveaxis(frame, -3, -1)"
        elif samples.ndim == 4:
            hint = ", which looks like a batch: pass one frame"
        raise ValueError(
            f"{name}: expected shape [height, width] or [height, width, 1 to 4 channels], "
            f"received {shape}{hint}"
        )
    check_size(samples.shape[1], samples.shape[0], name)
    return samples[..., : 3 if samples.shape[2] >= 3 else 1]
