"""Picture files of one frame or of several: TIFF, .npy, and whatever Pillow reads."""

from collections.abc import Iterator
from contextlib import contextmanager
from tokenize import TokenError
from typing import Any, Protocol

import numpy as np
from PIL import Image, ImageFile

from flowinpaint_tf.io.atomic import StrPath
from flowinpaint_tf.io.images import (
    DECODING_ERRORS,
    check_file,
    check_size,
    decode_deep_colour,
    decode_with_pillow,
    first_bytes,
    has_deep_colour,
    open_image,
)
from flowinpaint_tf.io.tiffs import TIFF_MAGIC, open_tiff

NPY_MAGIC = b"\x93NUMPY"
# The further frames of other formats are previews, layers or sizes of an icon.
_ANIMATED = ("GIF", "PNG", "WEBP", "AVIF", "FLI", "DCX", "IM", "SPIDER", "HEIF")


class Stack(Protocol):
    count: int

    def read(self, index: int) -> np.ndarray:
        """Upright samples, `[H, W]` or `[H, W, channels]`, in the file's own number type."""

    def time(self, index: int) -> float | None:
        """In seconds. Frames are asked for in rising order."""


@contextmanager
def open_stack(path: str, *, as_sequence: bool = False) -> Iterator[Stack]:
    """The contents decide the format, whatever the extension says."""
    check_file(path)
    start = first_bytes(path, 8)
    if start.startswith(TIFF_MAGIC):
        with open_tiff(path, as_sequence) as stack:
            yield stack
    elif start.startswith(NPY_MAGIC):
        yield _ArrayStack(map_npy(path))
    else:
        with open_image(path) as image:
            yield PillowStack(image, path)


def is_stack(path: str) -> bool:
    """Whether a file is for `open_stack`, and not for a video decoder."""
    check_file(path)
    if first_bytes(path, 8).startswith((*TIFF_MAGIC, NPY_MAGIC)):
        return True
    try:
        with open_image(path) as image:
            return image.format in _ANIMATED
    except ValueError:
        return False


def decode_pillow(image: Any) -> np.ndarray:
    """A caller's Pillow image, read again from its file if Pillow would drop some of its bits."""
    from_file = isinstance(image, ImageFile.ImageFile) and image.filename
    if from_file and has_deep_colour(image):
        with open_stack(image.filename) as stack:
            return stack.read(image.tell())
    return decode_with_pillow(image)


def map_npy(path: StrPath) -> np.ndarray:
    try:
        # Mapping checks the header's shape against the file's length without allocating.
        with np.errstate(over="ignore"):
            return np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, EOFError, OverflowError, SyntaxError, TokenError) as error:
        raise ValueError(
            f"{path}: the .npy file is truncated or does not hold an array of numbers ({error})"
        ) from None


def is_sequence_shape(shape: tuple[int, ...]) -> bool:
    """Whether it is `[T, H, W]` or `[T, H, W, C]`, and not one frame."""
    return len(shape) == 4 or (len(shape) == 3 and shape[2] > 4)


class PillowStack:
    def __init__(self, image: Any, name: str) -> None:
        self._image, self._name = image, name
        # An animated PNG may begin with a poster for viewers that cannot animate.
        self._first = int(bool(image.info.get("default_image")))
        with self._errors_named(name):
            frames = getattr(image, "n_frames", 1) if image.format in _ANIMATED else 1
        self.count = frames - self._first
        self._times = [0.0]

    def read(self, index: int) -> np.ndarray:
        with self._errors_named(self._name if self.count == 1 else f"{self._name}, frame {index}"):
            if self.count == 1 and has_deep_colour(self._image):
                return decode_deep_colour(self._name, self._image)
            # A frame's duration is known only once it is decoded, so none can be skipped.
            for number in range(min(index, len(self._times) - 1), index + 1):
                if self.count > 1:
                    self._image.seek(self._first + number)
                    check_size(self._image.width, self._image.height, self._name)
                self._image.load()
                seconds = (self._image.info.get("duration") or 0) / 1000
                self._times[number + 1 :] = [self._times[number] + seconds]
            return decode_with_pillow(self._image)

    def time(self, index: int) -> float | None:
        return self._times[index] if self._times[-1] > 0 else None

    @contextmanager
    def _errors_named(self, name: str) -> Iterator[None]:
        try:
            yield
        except (*DECODING_ERRORS, Image.DecompressionBombError) as error:
            raise ValueError(f"{name}: the picture cannot be decoded ({error})") from error


class _ArrayStack:
    def __init__(self, array: np.ndarray) -> None:
        self._frames = array if is_sequence_shape(array.shape) and len(array) else array[None]
        self.count = len(self._frames)

    def read(self, index: int) -> np.ndarray:
        frame = self._frames[index]
        return np.abs(frame) if frame.dtype.kind == "c" else np.array(frame)

    def time(self, index: int) -> None:
        return None
