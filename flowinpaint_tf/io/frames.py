"""Whatever a caller has for a frame, turned into float32 RGB from 0 to 255."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from PIL import Image

from flowinpaint_tf.io.atomic import StrPath
from flowinpaint_tf.io.images import check_size, decode_file, decode_pillow

# A path, a Pillow image, or anything that NumPy can convert, such as a tensor.
FrameSource = Any

_INTEGER_WHITES = (255, 1023, 4095, 16383, 65535)
# Bicubic and Lanczos resizing leave floats a little outside their range.
_OVERSHOOT = 0.25


@dataclass(frozen=True, eq=False)
class Frame:
    """Samples `[H, W, 1 or 3]` as they came, since their range depends on the other frame too."""

    samples: np.ndarray
    name: str

    @property
    def size(self) -> tuple[int, int]:
        """Height and width."""
        return self.samples.shape[0], self.samples.shape[1]

    @cached_property
    def kind(self) -> str:
        """Frames of one kind share a range."""
        if self.samples.dtype == np.uint8:
            return "byte"
        return "float" if self.samples.dtype.kind == "f" else "integer"

    @cached_property
    def least_white(self) -> int:
        """The smallest of the usual ranges that holds this frame."""
        if self.kind == "byte":
            return 255
        low, high = self.samples.min(), self.samples.max()
        if not (np.isfinite(low) and np.isfinite(high)):
            raise ValueError(f"{self.name}: expected finite values, received NaN or infinity")
        if self.kind == "float":
            white = 1 if high <= 1 + _OVERSHOOT else 255
            if low < -_OVERSHOOT * white or high > (1 + _OVERSHOOT) * white:
                raise ValueError(
                    f"{self.name}: expected floats from 0 to 1 or from 0 to 255, "
                    f"received values from {low:.4g} to {high:.4g}"
                )
            return white
        if low < 0 or high > 65535:
            raise ValueError(
                f"{self.name}: expected integers from 0 to 65535, "
                f"received values from {low} to {high}"
            )
        # Widening 8 bits to 16 multiplies by 257, which identifies even a dark picture.
        if 255 < high <= 16383 and not (self.samples % 257).any():
            return 65535
        return next(white for white in _INTEGER_WHITES if high <= white)

    def rgb(self, white: int, size: tuple[int, int] | None = None) -> np.ndarray:
        """Returns float32 `[H, W, 3]` from 0 to 255, resized to `size` if one is given."""
        height, width = size or self.size
        rgb = np.empty((height, width, 3), np.float32)
        # One channel at a time, so that a large photo is never held whole as floats.
        for index in range(self.samples.shape[2]):
            channel = self.samples[..., index].astype(np.float32)
            if white == 1:
                channel *= 255
            elif white != 255:
                channel /= white / 255
            rgb[..., index] = resize_channel(channel, (height, width))
        if self.samples.shape[2] == 1:
            rgb[..., 1:] = rgb[..., :1]
        return np.clip(rgb, 0, 255, out=rgb)


def read_image(path: StrPath) -> np.ndarray:
    """Reads a picture as upright RGB, float32 `[H, W, 3]` from 0 to 255.

    PNG, JPEG, TIFF, WebP, BMP and PPM/PGM are recognised by their contents. Alpha is dropped.
    16-bit samples keep their precision, and 10, 12 or 14 bits stored in 16 fill the whole range.
    """
    frame = load_frame(os.fspath(path), "path")
    return frame.rgb(frame.least_white)


def load_frame(source: FrameSource, argument: str) -> Frame:
    """Decodes and checks a frame. Errors name its file, or else `argument`."""
    if isinstance(source, Frame):
        return source
    if isinstance(source, str | os.PathLike):
        name, samples = os.fspath(source), decode_file(source)
    elif isinstance(source, Image.Image):
        check_size(*source.size, argument)
        name, samples = argument, decode_pillow(source)
    else:
        name, samples = argument, as_numbers(source, argument, "a path, an array or a PIL image")
    if samples.dtype == bool:
        samples = samples.astype(np.uint8) * 255
    return Frame(_colour_channels(samples, name), name)


def white_levels(frames: Sequence[Frame]) -> list[int]:
    """The value that stands for white in each frame, decided for frames of a kind together."""
    return [
        max(other.least_white for other in frames if other.kind == frame.kind) for frame in frames
    ]


def check_same_size(first: Frame, second: Frame) -> None:
    if first.size != second.size:
        raise ValueError(
            f"Expected frames of one size, received {describe_size(first.size)} ({first.name}) "
            f"and {describe_size(second.size)} ({second.name})"
        )


def describe_size(shape: Sequence[int]) -> str:
    """Width by height, as people say it."""
    return f"{shape[1]}x{shape[0]}"


def resize_channel(channel: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    """Bilinear resizing of float32 `[H, W]`, which averages over the area when it shrinks."""
    if channel.shape == size:
        return channel
    return np.asarray(Image.fromarray(channel).resize(size[::-1], Image.Resampling.BILINEAR))


def as_numbers(source: Any, argument: str, expected: str) -> np.ndarray:
    """Converts to an array of real numbers, or says what came instead."""
    try:
        array = np.asarray(source)
    except ValueError as error:
        raise ValueError(f"{argument}: expected {expected} ({error})") from error
    if array.dtype.name == "bfloat16":
        return array.astype(np.float32)
    if array.dtype.kind not in "buif":
        raise TypeError(
            f"{argument}: expected {expected}, received {type(source).__name__} "
            f"with dtype {array.dtype}"
        )
    return array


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
