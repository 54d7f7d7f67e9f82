"""Frames from a video or a folder, and pictures into a video."""

import itertools
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from flowinpaint_tf.extras import import_extra
from flowinpaint_tf.io.atomic import StrPath, atomic_file
from flowinpaint_tf.io.folders import list_frames
from flowinpaint_tf.io.frames import Frame, load_frame
from flowinpaint_tf.io.images import check_file, check_size

_H264 = ("libx264", {"crf": "18", "preset": "veryfast"})
_VP9 = ("libvpx-vp9", {"crf": "24", "b": "0", "cpu-used": "5"})
_ENCODERS = {".mp4": _H264, ".mov": _H264, ".mkv": _H264, ".webm": _VP9}
VIDEO_EXTENSIONS = tuple(_ENCODERS)
_FOLDER_RATE = Fraction(25)
_BT709, _LIMITED_RANGE = 1, 1  # FFmpeg's codes.


class FrameFolder:
    """The pictures in a folder, in natural order."""

    def __init__(self, folder: Path) -> None:
        self._paths = list_frames(folder)
        self.count: int | None = len(self._paths)
        self.rate = _FOLDER_RATE

    def read(self, start: int, stop: int | None, step: int) -> Iterator[tuple[int, Frame]]:
        for index in range(len(self._paths))[start:stop:step]:
            yield index, load_frame(self._paths[index], "frame")


class VideoFile:
    """A video's frames, upright. `count` is what its header claims, if anything."""

    def __init__(self, path: Path) -> None:
        check_file(path)
        self._path = path
        with self._open() as (container, stream):
            self.rate = Fraction(stream.average_rate or stream.guessed_rate or _FOLDER_RATE)
            self._seconds = (container.duration or 0) / 1e6
            self.count: int | None = stream.frames or round(self._seconds * self.rate) or None

    def read(self, start: int, stop: int | None, step: int) -> Iterator[tuple[int, Frame]]:
        turn, damaged = None, None
        # Seeking is by time and inexact, so earlier frames are decoded to number the later ones.
        for index, picture in itertools.islice(enumerate(self._decode()), stop):
            if picture is None or picture.is_corrupt:
                damaged = index if damaged is None else damaged
            elif picture.key_frame:  # It depends on no other, so damage ends here.
                damaged = None
            if index < start or (index - start) % step:
                continue
            if damaged is not None:
                spoils = f", which spoils frame {index}" if damaged < index else ""
                raise ValueError(f"{self._path}: frame {damaged} is damaged{spoils}")
            turn = _display_matrix(picture) if turn is None else turn
            yield index, Frame(_turn(_rgb_samples(picture), turn), f"{self._path}, frame {index}")

    @contextmanager
    def _open(self) -> Iterator[tuple[Any, Any]]:
        av = import_extra("av", "video")
        try:
            # The prefix stops a name from being read as a URL, and the list stops a playlist
            # from fetching one.
            container = av.open(
                f"file:{self._path.absolute()}",
                options={"protocol_whitelist": "file"},
                metadata_errors="ignore",
            )
        except av.FFmpegError as error:
            raise ValueError(
                f"{self._path}: expected a video or a folder of frames, found a file that is "
                f"damaged or of another kind ({error.strerror})"
            ) from error
        with container:
            stream = container.streams.best("video")
            if stream is None or stream.codec_context is None:
                raise ValueError(f"{self._path}: found no video stream that can be decoded")
            if stream.codec_context.width:
                check_size(stream.codec_context.width, stream.codec_context.height, self._path)
            yield container, stream

    def _decode(self) -> Iterator[Any]:
        """Yields each picture, or `None` in place of one that cannot be decoded."""
        av = import_extra("av", "video")
        count, end, begun = 0, 0.0, False
        with self._open() as (container, stream):
            # By default a decoder paints over damage, which would come out as false motion.
            # With threads, H.264's does so whatever the option says.
            stream.codec_context.options = {"err_detect": "explode"}
            stream.codec_context.thread_count = 1
            try:
                for packet in container.demux():
                    if packet.pts is not None:
                        ticks = packet.pts + (packet.duration or 0)
                        end = max(end, float(ticks * packet.time_base))
                    if packet.stream.index != stream.index:
                        continue
                    begun = begun or packet.is_keyframe
                    try:
                        pictures = packet.decode()
                    except av.FFmpegError:
                        # A recording of a stream starts with frames that nobody can show.
                        pictures = [None] if begun else []
                    yield from pictures
                    count += len(pictures)
            except av.FFmpegError as error:
                raise ValueError(
                    f"{self._path}: the file is damaged at frame {count} ({error.strerror})"
                ) from error
        if 0 < end < self._seconds - max(0.25, 3 / float(self.rate)):
            warnings.warn(
                f"{self._path} ends before frame {count}, at {end:.1f} s of the "
                f"{self._seconds:.1f} s in its header: it may be truncated",
                stacklevel=2,
            )


def open_frames(source: StrPath) -> FrameFolder | VideoFile:
    path = Path(source)
    return FrameFolder(path) if path.is_dir() else VideoFile(path)


def check_video_output(path: StrPath) -> None:
    """Raises now what `write_video` would raise after all the work."""
    if Path(path).suffix.lower() not in _ENCODERS:
        raise ValueError(f"{path}: expected one of the extensions {', '.join(_ENCODERS)}")
    av = import_extra("av", "video")
    codec = _ENCODERS[Path(path).suffix.lower()][0]
    if codec not in av.codecs_available:
        raise ValueError(f"{path}: this build of PyAV lacks the encoder {codec}")


def write_video(path: StrPath, pictures: Iterable[np.ndarray], rate: Fraction) -> None:
    """Encodes uint8 RGB pictures as 8-bit 4:2:0, which every player opens.

    That needs even sizes, so an odd side gains a copy of its last row or column.
    """
    check_video_output(path)
    av = import_extra("av", "video")
    extension = Path(path).suffix.lower()
    codec, options = _ENCODERS[extension]
    # With its index first, a browser can play an MP4 while it downloads.
    layout = {"movflags": "+faststart"} if extension in (".mp4", ".mov") else {}
    with atomic_file(path) as draft, av.open(f"file:{draft}", "w", options=layout) as container:
        stream = container.add_stream(codec, rate.limit_denominator(1001), dict(options))
        stream.pix_fmt = "yuv420p"
        # Players guess an unmarked colour space from the size, and would shift the hues.
        stream.codec_context.colorspace = stream.codec_context.color_primaries = _BT709
        stream.codec_context.color_range = _LIMITED_RANGE
        for index, picture in enumerate(pictures):
            height, width = picture.shape[:2]
            even = np.pad(picture, ((0, height % 2), (0, width % 2), (0, 0)), mode="edge")
            if index == 0:
                stream.height, stream.width = even.shape[:2]
            frame = av.VideoFrame.from_ndarray(even, "rgb24").reformat(
                format="yuv420p", dst_colorspace="ITU709", dst_color_range="MPEG"
            )
            container.mux(stream.encode(frame))
        container.mux(stream.encode())


def _rgb_samples(picture: Any) -> np.ndarray:
    if max(component.bits for component in picture.format.components) <= 8:
        return picture.to_ndarray(format="rgb24")
    # The range is known here, and floats keep it from being guessed from the brightness.
    return picture.to_ndarray(format="rgb48le") / np.float32(65535)


def _display_matrix(picture: Any) -> np.ndarray:
    """The 2×2 matrix by which a player multiplies a stored position (x, y)."""
    stored = picture.side_data.get("DISPLAYMATRIX")
    if stored is None:
        return np.eye(2)
    return np.frombuffer(bytes(stored), np.int32).reshape(3, 3)[:2, :2]


def _turn(samples: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    if abs(matrix[0, 1]) > abs(matrix[0, 0]):
        samples, matrix = samples.swapaxes(0, 1), matrix[::-1]
    return samples[:: -1 if matrix[1, 1] < 0 else 1, :: -1 if matrix[0, 0] < 0 else 1]
