"""Frames from a video file, and pictures into one."""

import itertools
import re
import warnings
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from flowinpaint_tf.extras import import_extra
from flowinpaint_tf.io.atomic import StrPath, atomic_file
from flowinpaint_tf.io.frames import Frame
from flowinpaint_tf.io.images import check_file, check_size

_H264 = ("libx264", {"crf": "18", "preset": "veryfast"})
_VP9 = ("libvpx-vp9", {"crf": "24", "b": "0", "cpu-used": "5"})
_ENCODERS = {".mp4": _H264, ".mov": _H264, ".mkv": _H264, ".webm": _VP9}
VIDEO_EXTENSIONS = tuple(_ENCODERS)
DEFAULT_RATE = Fraction(25)
_BT709, _LIMITED_RANGE = 1, 1  # FFmpeg's codes.
# Earlier versions convert BT.709 and 10-bit colours wrongly.
_LEAST_PYAV = (18, 1)
# H.264 holds up to 16 reference frames, so those from before a cut are gone after about this many.
_START_FRAMES = 20
_TICK = Fraction(1, 60_000)


class VideoFile:
    """A video's frames, upright. `count` is what its header claims, if anything."""

    paired = False

    def __init__(self, path: Path) -> None:
        check_file(path)
        self._path, self.name = path, str(path)
        with self._open() as (container, stream):
            self.rate = Fraction(stream.average_rate or stream.guessed_rate or DEFAULT_RATE)
            self._seconds = (container.duration or 0) / 1e6
            self.count: int | None = stream.frames or round(self._seconds * self.rate) or None
            self._is_h264 = stream.codec_context.name == "h264"
            self._tick = stream.time_base
            self._pixel_shape = stream.sample_aspect_ratio or 1

    def read(self, start: int, stop: int | None, step: int) -> Iterator[tuple[int, Frame]]:
        turn, damaged, clock = None, None, _Clock(self.rate, self._tick)
        # Seeking is by time and inexact, so earlier frames are decoded to number the later ones.
        for index, picture in itertools.islice(enumerate(self._decode()), stop):
            time = clock.time(picture)
            if picture is None or picture.is_corrupt:
                damaged = index if damaged is None else damaged
            elif picture.key_frame:  # It depends on no other, so damage ends here.
                damaged = None
            if index < start or (index - start) % step:
                continue
            if damaged is not None:
                spoils = f", which spoils frame {index}" if damaged < index else ""
                raise ValueError(f"{self._path}: frame {damaged} is damaged{spoils}")
            if turn is None:
                turn = _display_matrix(picture)
                self._notice_geometry(picture)
            samples, full_scale = self._samples(picture)
            name = f"{self._path}, frame {index}"
            yield index, Frame(_turn(samples, turn), name, time=time, full_scale=full_scale)

    def _notice_geometry(self, picture: Any) -> None:
        if picture.interlaced_frame:
            warnings.warn(
                f"{self._path} is interlaced: a frame's odd and even rows show different moments, "
                "which blurs the flow. Deinterlace it first, as with ffmpeg -vf bwdif.",
                stacklevel=2,
            )
        if abs(self._pixel_shape - 1) > 0.01:
            warnings.warn(
                f"{self._path} has non-square pixels, with an aspect ratio of "
                f"{float(self._pixel_shape):.3g}. The flow is in stored pixels, not shown ones.",
                stacklevel=2,
            )

    def _samples(self, picture: Any) -> tuple[np.ndarray, int]:
        """Bytes; or else floats from 0 to 1, with the stored value that 1 stands for."""
        bits = max(component.bits for component in picture.format.components)
        try:
            if bits <= 8:
                return picture.to_ndarray(format="rgb24"), 1
            if picture.format.name.startswith("grayf32"):
                return picture.to_ndarray()[..., None], 1
            return picture.to_ndarray(format="rgb48le") / np.float32(65535), 2 ** min(bits, 16) - 1
        except (_import_av().FFmpegError, ValueError) as error:
            raise ValueError(
                f"{self._path}: its colour space (FFmpeg's number {picture.colorspace}, in "
                f"{picture.format.name}) cannot be converted to RGB. Convert the video to BT.709."
            ) from error

    @contextmanager
    def _open(self) -> Iterator[tuple[Any, Any]]:
        av = _import_av()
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
                f"incomplete or of another kind ({error.strerror})"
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
        # By default a decoder paints over damage, which would come out as false motion. But after
        # a cut, healthy H.264 may release a reference frame that is gone, at which a strict decoder
        # fails. A lenient one does not, and still marks the pictures that it had to paint over.
        lenient = self._is_h264 and self._starts_badly(True) and not self._starts_badly(False)
        count, end = 0, 0.0
        for packet, pictures in self._packets(strict=not lenient):
            if packet.pts is not None:
                end = max(end, float((packet.pts + (packet.duration or 0)) * packet.time_base))
            yield from pictures
            count += len(pictures)
        if 0 < end < self._seconds - max(0.25, 3 / float(self.rate)):
            warnings.warn(
                f"{self._path} ends before frame {count}, at {end:.1f} s of the "
                f"{self._seconds:.1f} s in its header: it may be truncated",
                stacklevel=2,
            )

    def _starts_badly(self, strict: bool) -> bool:
        with closing(self._packets(strict)) as packets:
            pictures = (picture for _, decoded in packets for picture in decoded)
            start = itertools.islice(pictures, _START_FRAMES)
            try:
                return any(picture is None or picture.is_corrupt for picture in start)
            except ValueError:  # Reading will report it, after the frames before it.
                return True

    def _packets(self, strict: bool) -> Generator[tuple[Any, list[Any]], None, None]:
        """Every stream's packets, each with the pictures that it completes."""
        av = _import_av()
        count, key = 0, None
        with self._open() as (container, stream):
            stream.codec_context.options = {"err_detect": "explode"} if strict else {}
            stream.codec_context.thread_count = 1  # With threads, H.264's is never strict.
            try:
                for packet in container.demux():
                    pictures = []
                    if packet.stream.index == stream.index:
                        if key is None and packet.is_keyframe:
                            key = packet
                        try:
                            pictures = packet.decode()
                        except av.FFmpegError:
                            pictures = [] if _is_lead_in(packet, key, count) else [None]
                    yield packet, pictures
                    count += len(pictures)
            except av.FFmpegError as error:
                raise ValueError(
                    f"{self._path}: the file is damaged at frame {count} ({error.strerror})"
                ) from error


def _is_lead_in(packet: Any, first_key: Any, decoded: int) -> bool:
    """Whether a packet is shown before the first key frame.

    In a cut or a recording of a stream, those refer to frames that are gone, and nobody shows them.
    """
    if first_key is None:
        return True
    if packet.pts is None or first_key.pts is None:
        return not decoded and not packet.is_keyframe
    return packet.pts < first_key.pts


class _Clock:
    """Seconds since the first picture. They rise even where the stamps are absent or start anew."""

    def __init__(self, rate: Fraction, tick: Fraction | None) -> None:
        self._period, self._tick = 1 / rate, tick
        self._last, self._origin = -self._period, None

    def time(self, picture: Any) -> float:
        now = self._last + self._period
        ticks = None if picture is None else picture.best_effort_timestamp
        if ticks is not None and self._tick:
            stamp = ticks * self._tick
            if self._origin is None or stamp - self._origin <= self._last:
                self._origin = stamp - now
            now = stamp - self._origin
        self._last = now
        if picture is not None and picture.duration and self._tick:
            self._period = picture.duration * self._tick
        return float(now)


def _import_av() -> Any:
    av = import_extra("av", "video")
    if tuple(map(int, re.findall(r"\d+", av.__version__)[:2])) < _LEAST_PYAV:
        raise ImportError(
            f"Video needs PyAV {'.'.join(map(str, _LEAST_PYAV))} or later, found {av.__version__}: "
            "run pip install --upgrade 'flowinpaint[video]'"
        )
    return av


def check_video_output(path: StrPath) -> None:
    """Raises now what `write_video` would raise after all the work."""
    if Path(path).suffix.lower() not in _ENCODERS:
        raise ValueError(f"{path}: expected one of the extensions {', '.join(_ENCODERS)}")
    av = _import_av()
    codec = _ENCODERS[Path(path).suffix.lower()][0]
    if codec not in av.codecs_available:
        raise ValueError(f"{path}: this build of PyAV lacks the encoder {codec}")


def write_video(
    path: StrPath,
    pictures: Iterable[np.ndarray],
    rate: Fraction,
    times: Sequence[float] | None = None,
) -> None:
    """Encodes uint8 RGB pictures as 8-bit 4:2:0, which every player opens.

    That needs even sizes, so an odd side gains a copy of its last row or column. `times`, in
    seconds, place each picture, unless they are those of the constant `rate`.
    """
    check_video_output(path)
    av = _import_av()
    extension = Path(path).suffix.lower()
    codec, options = _ENCODERS[extension]
    # With its index first, a browser can play an MP4 while it downloads.
    layout = {"movflags": "+faststart"} if extension in (".mp4", ".mov") else {}
    ticks = _uneven_ticks(times or [], rate)
    with atomic_file(path) as draft, av.open(f"file:{draft}", "w", options=layout) as container:
        stream = container.add_stream(codec, rate.limit_denominator(1001), dict(options))
        stream.pix_fmt = "yuv420p"
        if ticks:
            stream.codec_context.time_base = stream.time_base = _TICK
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
            if ticks:
                frame.pts, frame.time_base = ticks[index], _TICK
            container.mux(stream.encode(frame))
        container.mux(stream.encode())


def _uneven_ticks(times: Sequence[float], rate: Fraction) -> list[int]:
    """Rising stamps from 0, or none if the constant rate is right but for rounding."""
    elapsed = [time - times[0] for time in times]
    if all(abs(time * rate - index) < 0.1 for index, time in enumerate(elapsed)):
        return []
    least = round(1e-3 / _TICK)  # Matroska counts milliseconds.
    ticks = (round(time / _TICK) for time in elapsed)
    return list(itertools.accumulate(ticks, lambda last, tick: max(tick, last + least)))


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
