"""TIFF files of any sample type and layout, as a sequence of frames."""

import functools
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from flowinpaint_tf.io.images import check_size, decode_with_pillow, open_image, turn_upright

TIFF_MAGIC = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_ORIENTATION, _GDAL_NODATA = 274, 42113
_ALPHA = (1, 2)  # Among the kinds of extra sample.
_IMAGEJ_SECONDS = {"ms": 1e-3, "msec": 1e-3, "sec": 1, "s": 1, "min": 60, "hr": 3600, "h": 3600}


@contextmanager
def open_tiff(path: str, as_sequence: bool) -> Iterator["TiffStack"]:
    import tifffile

    with _errors_named(path):
        file = tifffile.TiffFile(path)
    with file:
        with _errors_named(path):
            series = [_Series(one) for one in file.series]
            if not series:
                raise ValueError("it has no complete page")
            truncated = _is_truncated(file)
        # tifffile saves a stack of three or four frames as one colour picture unless told not to.
        if as_sequence and len(series) == 1 and series[0].axes == "SYX":
            warnings.warn(f"{path} is one picture; its planes are taken as frames", stacklevel=2)
            series = [_Series(file.series[0], along="S")]
        yield TiffStack(path, file, series, truncated)


class TiffStack:
    """The frames of every series that is like the first, which leaves out thumbnails."""

    def __init__(self, path: str, file: Any, series: list["_Series"], truncated: bool) -> None:
        first = series[0]
        check_size(first.width, first.height, path)
        alike = [one for one in series if (one.height, one.width) == (first.height, first.width)]
        # Writers that append make a series of each page or batch. OME's are separate recordings.
        if file.is_ome and first.count > 1 and len(alike) > 1:
            warnings.warn(f"{path}: only the first of {len(alike)} series is read", stacklevel=2)
            alike = [first]
        if first.projected:
            warnings.warn(
                f"{path} has the axes {first.axes}; each frame is the maximum over "
                f"{first.projected}. To choose otherwise, pass an array from tifffile.imread.",
                stacklevel=2,
            )
        if truncated:
            warnings.warn(f"{path} lacks its last pages: it may be truncated", stacklevel=2)
        self._path = path
        self._frames = [(one, index) for one in alike for index in range(one.count)]
        self.count = len(self._frames)
        metadata = file.imagej_metadata or {}
        seconds = _IMAGEJ_SECONDS.get(metadata.get("tunit", "sec"), 0)
        self._interval = metadata.get("finterval", 0) * seconds

    def read(self, index: int) -> np.ndarray:
        series, place = self._frames[index]
        with _errors_named(self._path if self.count == 1 else f"{self._path}, frame {index}"):
            if not series.needs_pillow:
                return series.read(place)
            with open_image(self._path) as image:
                image.seek(series.page_number(place))
                return decode_with_pillow(image)

    def time(self, index: int) -> float | None:
        return index * self._interval if self._interval > 0 else None


class _Series:
    """An array of any dimensions. Its leading axes count pages, and the rest lie within one."""

    def __init__(self, series: Any, along: str = "") -> None:
        self._series, self._page = series, series.keyframe
        if not {"Y", "X"} <= set(series.axes):
            raise ValueError(f"it holds no picture, but an array of shape {series.shape}")
        sizes = zip(series.axes, series.shape, strict=True)
        kept = [(axis, size) for axis, size in sizes if size != 1 or axis in "YX"]
        self._shape, axes = tuple(size for _, size in kept), "".join(axis for axis, _ in kept)
        # An array [..., H, W, 2] is stored as if its last two axes were the picture.
        if axes.endswith("QYX") and self._shape[-1] <= 4 < min(self._shape[-3:-1]):
            axes = axes[:-3] + "YXS"
        self.axes = axes
        self.height, self.width = (self._shape[axes.index(axis)] for axis in "YX")
        others = [axis for axis in axes if axis not in "YXS"]
        # Channels count as frames only if nothing else does, as in a stack that ImageJ calls CYX.
        self._along = along or min(others, key=lambda axis: (axis != "T", axis == "C"), default="")
        self.count = self._shape[axes.index(self._along)] if self._along else 1
        self._frame_axes = axes.replace(self._along, "", 1)
        self.projected = "".join(axis for axis in self._frame_axes if axis not in "YXSC")
        self._leading = next(
            count
            for count in range(len(axes) + 1)
            if math.prod(self._shape[count:]) <= self._page.size
        )
        self._photometric = getattr(self._page.photometric, "name", "")
        plain_ycbcr = self._photometric == "YCBCR" and "JPEG" not in self._page.compression.name
        self.needs_pillow = plain_ycbcr or self._photometric == "CIELAB"

    def page_number(self, index: int) -> int:
        return self._series[index].index

    def read(self, index: int) -> np.ndarray:
        samples = self._select(index)
        if _GDAL_NODATA in self._page.tags:
            samples = np.ma.masked_equal(samples, self._page.nodata)
        if samples.dtype.kind == "c":
            samples = np.abs(samples)
        axes = self._frame_axes
        if self.projected:
            samples = samples.max(tuple(at for at, axis in enumerate(axes) if axis not in "YXSC"))
            axes = "".join(axis for axis in axes if axis in "YXSC")
        samples = np.moveaxis(samples, (axes.index("Y"), axes.index("X")), (0, 1))
        samples = self._colours(samples.reshape(self.height, self.width, -1))
        return turn_upright(samples, self._page.tags.valueof(_ORIENTATION))

    def _select(self, index: int) -> np.ndarray:
        axis = self.axes.index(self._along) if self._along else None
        if axis is None or axis >= self._leading:
            return self._whole if axis is None else self._whole.take(index, axis)
        leading = self._shape[: self._leading]
        numbers = np.asarray(np.arange(math.prod(leading)).reshape(leading).take(index, axis))
        pages = np.stack([self._read_page(int(number)) for number in numbers.flat])
        return pages.reshape(numbers.shape + self._shape[self._leading :])

    @functools.cached_property
    def _whole(self) -> np.ndarray:
        return self._series.asarray().reshape(self._shape)

    def _read_page(self, number: int) -> np.ndarray:
        if not self._series.is_truncated:
            return self._series.asarray(key=number)
        # ImageJ describes only the first page of a stack over 4 GB; the others follow its data.
        file = self._series.parent
        file.filehandle.seek(self._series.dataoffset + number * self._page.nbytes)
        return file.filehandle.read_array(file.byteorder + self._page.dtype.char, self._page.size)

    def _colours(self, samples: np.ndarray) -> np.ndarray:
        page, bands = self._page, samples.shape[2]
        # ImageJ's palettes only tint measurements for display.
        if self._photometric == "PALETTE" and bands == 1 and not self._series.parent.is_imagej:
            colours = page.colormap >> 8 if page.colormap.max() > 255 else page.colormap
            return colours.T.astype(np.uint8)[samples[..., 0].astype(np.intp)]
        unsigned = samples.dtype.kind in "bu"
        white = 2 ** int(np.max(page.bitspersample)) - 1 if unsigned else 1
        if unsigned and white < 255:
            samples, white = np.rint(samples * (255 / white)).astype(np.uint8), 255
        if self._photometric == "MINISWHITE":
            samples = white - samples
        if self._photometric == "SEPARATED" and bands >= 4:
            light = 1 - samples / np.float32(white)
            rgb = light[..., :3] * light[..., 3:4] * white
            return np.rint(rgb).astype(samples.dtype) if unsigned else rgb
        if self._photometric in ("RGB", "YCBCR") and bands == page.samplesperpixel:
            return samples[..., :3]
        if bands > 1 and page.extrasamples and page.extrasamples[-1] in _ALPHA:
            samples = samples[..., :-1]
        return samples if samples.shape[2] in (1, 3) else samples.mean(-1, np.float64)


def _is_truncated(file: Any) -> bool:
    """tifffile only logs that the chain of pages is broken, and reads those before the break."""
    if (file.imagej_metadata or {}).get("images", 1) > file.series[0].size / file.pages.first.size:
        return True
    file.filehandle.seek(file.pages.next_page_offset)
    return any(file.filehandle.read(file.tiff.offsetsize))


@contextmanager
def _errors_named(name: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # On a broken directory, tifffile raises whatever comes first.
        raise ValueError(f"{name}: the TIFF cannot be decoded ({error})") from error
