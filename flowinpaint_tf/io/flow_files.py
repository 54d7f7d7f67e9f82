"""Flow files: Middlebury's .flo, KITTI's 16-bit PNG, PFM and NumPy's .npy."""

import re
import struct
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from flowinpaint_tf.io.arrays import as_numbers
from flowinpaint_tf.io.atomic import StrPath, atomic_file
from flowinpaint_tf.io.frames import describe_size
from flowinpaint_tf.io.images import (
    check_file,
    check_size,
    decode_png16,
    first_bytes,
    has_deep_colour,
    open_image,
)
from flowinpaint_tf.io.stacks import NPY_MAGIC, map_npy

# Middlebury writes 1e10 for unknown flow, and takes anything over 1e9 as unknown.
_FLO_UNKNOWN, _FLO_LIMIT = 1e10, 1e9
_KITTI_ZERO, _KITTI_STEPS_PER_PIXEL = 2**15, 64
KITTI_RANGE = (-512.0, 512 - 1 / _KITTI_STEPS_PER_PIXEL)
_PFM_HEADER = re.compile(
    rb"P([Ff])\s+(?:#.*\n\s*)*(\d+)\s+(\d+)\s+([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s"
)


def read_flow(path: StrPath) -> np.ndarray:
    """Reads flow as float32 `[H, W, 2]`, with NaN where it is unknown.

    The file's first bytes decide the format: .flo, KITTI PNG, PFM or .npy.
    """
    check_file(path)
    start = first_bytes(path, 8)
    for candidate in _FORMATS.values():
        if start.startswith(candidate.magic):
            return as_flow(candidate.read(path), str(path))
    raise ValueError(
        f"{path}: expected the magic number of a .flo, KITTI .png, .pfm or .npy flow file, "
        f"found {start[:4]!r}"
    )


def read_disparity(path: StrPath) -> np.ndarray:
    """Reads a left view's disparity, a PFM with one channel, as its flow to the right view."""
    check_file(path)
    disparity = _read_pfm_samples(path)
    if disparity.shape[2] != 1:
        raise ValueError(f"{path}: expected disparity, a PFM with one channel, found three")
    return as_flow(np.dstack([-disparity, np.zeros_like(disparity)]), str(path))


def write_flow(path: StrPath, flow: Any) -> None:
    """Writes `[H, W, 2]` flow in the format that the extension names, whole or not at all.

    NaN becomes the format's mark for unknown flow. `.png` is KITTI's format, which rounds to
    1/64 px and raises `ValueError` for flow beyond ±512 px.
    """
    write = _FORMATS[flow_extension(path)].write
    flow = as_flow(flow, "flow")
    with atomic_file(path) as draft:
        try:
            write(draft, flow)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None


def flow_extension(path: StrPath) -> str:
    """The extension in lower case, if it names a flow format."""
    extension = Path(path).suffix.lower()
    if extension not in _FORMATS:
        raise ValueError(
            f"{path}: expected one of the extensions {', '.join(_FORMATS)}, "
            f"received {extension or 'none'}"
        )
    return extension


def as_flow(flow: Any, name: str) -> np.ndarray:
    """Returns a float32 `[H, W, 2]` copy, in which a pixel is either finite or NaN throughout."""
    array = as_numbers(flow, name, "an array of flow")
    shape = array.shape
    if array.ndim == 4 and shape[0] == 1:
        array = array[0]
    if array.ndim != 3 or array.shape[2] != 2:
        channels_first = array.ndim == 3 and array.shape[0] == 2
        hint = ", which looks channels-first" if channels_first else ""
        raise ValueError(f"{name}: expected shape [height, width, 2], received {shape}{hint}")
    check_size(array.shape[1], array.shape[0], name)
    with np.errstate(over="ignore", invalid="ignore"):
        array = np.array(array, np.float32, order="C")
    # Middlebury's mark often survives a conversion to another format, so it counts in all of them.
    known = np.abs(array) <= _FLO_LIMIT
    array[~(known[..., 0] & known[..., 1])] = np.nan
    return array


def describe_flow(flow: np.ndarray) -> str:
    """Its size and its motion, in a line."""
    lengths = np.hypot(flow[..., 0], flow[..., 1])
    known = lengths[~np.isnan(lengths)]
    parts = [describe_size(flow.shape)]
    if known.size:
        parts.append(f"motion {known.mean():.2f} px on average and {known.max():.2f} px at most")
    if known.size < lengths.size:
        parts.append(f"known at {known.size} of {lengths.size} pixels")
    return ", ".join(parts)


def _read_floats(path: StrPath, offset: int, shape: tuple[int, int, int], dtype: str) -> np.ndarray:
    height, width, channels = shape
    check_size(width, height, path)
    expected, found = offset + 4 * height * width * channels, Path(path).stat().st_size
    if found != expected:
        fault = "is truncated" if found < expected else "is longer than its header says"
        raise ValueError(
            f"{path}: the file {fault}: expected {expected} bytes for {width}x{height}, "
            f"found {found}"
        )
    return np.fromfile(path, dtype, offset=offset).reshape(shape)


def _read_flo(path: StrPath) -> np.ndarray:
    header = first_bytes(path, 12)
    if len(header) < 12:
        raise ValueError(f"{path}: the file is truncated inside its header")
    width, height = struct.unpack("<4xii", header)
    return _read_floats(path, 12, (height, width, 2), "<f4")


def _write_flo(path: Path, flow: np.ndarray) -> None:
    with path.open("wb") as file:
        file.write(struct.pack("<4sii", b"PIEH", flow.shape[1], flow.shape[0]))
        file.write(np.nan_to_num(flow, nan=_FLO_UNKNOWN).astype("<f4").data)


def _read_kitti(path: StrPath) -> np.ndarray:
    expected = f"{path}: expected KITTI flow, a 16-bit PNG with three channels"
    with open_image(path) as image:
        if image.mode in ("I", "I;16"):
            raise ValueError(f"{expected}, found one channel, as in a disparity or depth map")
        if not has_deep_colour(image):
            raise ValueError(f"{expected}, found an 8-bit picture, from which flow cannot be read")
        if image.mode != "RGB":
            raise ValueError(f"{expected}, found a picture with alpha")
    try:
        samples = decode_png16(path)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    if samples[..., 2].max() > 1:
        raise ValueError(
            f"{expected} whose third is 0 or 1, found values up to {samples[..., 2].max()} there"
        )
    flow = (samples[..., :2].astype(np.float32) - _KITTI_ZERO) / _KITTI_STEPS_PER_PIXEL
    flow[samples[..., 2] == 0] = np.nan
    return flow


def _write_kitti(path: Path, flow: np.ndarray) -> None:
    import tensorflow as tf

    known = ~np.isnan(flow[..., 0])
    steps = np.rint(flow[known] * _KITTI_STEPS_PER_PIXEL) + _KITTI_ZERO
    beyond = ((steps < 0) | (steps > 65535)).any(axis=-1)
    if beyond.any():
        raise ValueError(
            f"KITTI's PNG holds flow within ±512 px, but {beyond.sum()} pixels go beyond that, "
            f"up to {np.nanmax(np.abs(flow)):.1f} px; use .flo, .pfm or .npy"
        )
    samples = np.zeros((*known.shape, 3), np.uint16)
    samples[known, :2] = steps
    samples[..., 2] = known
    path.write_bytes(tf.io.encode_png(samples).numpy())


def _read_pfm(path: StrPath) -> np.ndarray:
    if first_bytes(path, 2) == b"Pf":
        raise ValueError(
            f"{path}: expected a PFM with three channels, found one, as in a disparity or depth map"
        )
    return _read_pfm_samples(path)[..., :2]


def _read_pfm_samples(path: StrPath) -> np.ndarray:
    start = first_bytes(path, 512)
    header = _PFM_HEADER.match(start)
    if header is None or float(header[4]) == 0:
        raise ValueError(f"{path}: the PFM header is truncated or damaged: {start[:24]!r}")
    channels = 1 if header[1] == b"f" else 3
    width, height, offset = int(header[2]), int(header[3]), header.end()
    # The samples may begin with a byte that looks like white space, so only the file's length
    # can show that the header ends in more of it, as it does with Windows line ends.
    spare = Path(path).stat().st_size - offset - 4 * channels * width * height
    if 0 < spare < 4 and start[offset : offset + spare].isspace():
        offset += spare
    dtype = "<f4" if float(header[4]) < 0 else ">f4"
    return _read_floats(path, offset, (height, width, channels), dtype)[::-1]


def _write_pfm(path: Path, flow: np.ndarray) -> None:
    samples = np.zeros((*flow.shape[:2], 3), "<f4")
    samples[..., :2] = flow[::-1]
    with path.open("wb") as file:
        file.write(f"PF\n{flow.shape[1]} {flow.shape[0]}\n-1.0\n".encode())
        file.write(samples.data)


def _read_npy(path: StrPath) -> np.ndarray:
    array = map_npy(path)
    if array.dtype.kind not in "if":
        raise ValueError(f"{path}: expected flow as floats, found {array.dtype}")
    return array


def _write_npy(path: Path, flow: np.ndarray) -> None:
    with path.open("wb") as file:  # Given a name, NumPy would append .npy to .NPY.
        np.save(file, flow)


class _Format(NamedTuple):
    magic: tuple[bytes, ...]
    read: Callable[[StrPath], np.ndarray]
    write: Callable[[Path, np.ndarray], None]


_FORMATS = {
    ".flo": _Format((b"PIEH",), _read_flo, _write_flo),
    ".png": _Format((b"\x89PNG",), _read_kitti, _write_kitti),
    ".pfm": _Format((b"PF", b"Pf"), _read_pfm, _write_pfm),
    ".npy": _Format((NPY_MAGIC,), _read_npy, _write_npy),
}
FLOW_EXTENSIONS = tuple(_FORMATS)
