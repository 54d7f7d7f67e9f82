"""A video as a stream of pairs, and of their flow."""

import itertools
import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from flowinpaint_tf.inference.callers import check_can_run
from flowinpaint_tf.inference.estimator import Estimator, FlowResult
from flowinpaint_tf.inference.graphs import ModelSource
from flowinpaint_tf.io.frames import Frame
from flowinpaint_tf.io.sources import VideoSource, open_frames
from flowinpaint_tf.video.ahead import one_ahead
from flowinpaint_tf.video.cuts import is_cut, thumbnails


@dataclass(frozen=True, eq=False, kw_only=True)
class VideoResult(FlowResult):
    """A `FlowResult`, and the place of the pair's first frame.

    Attributes:
        index: Its number, counted from 0. Of PIV's `_a` and `_b` files, the pair's number.
        time: Seconds since the source's first frame, or `None` if it has no time stamps.
        is_cut: Whether the two frames are unrelated, as across a scene cut. The flow then means
            nothing.
    """

    index: int
    time: float | None = None
    is_cut: bool = False


def estimate_video(
    source: VideoSource,
    *,
    model: ModelSource = "auto",
    quality: str = "balanced",
    scale: float | None = None,
    bidirectional: bool = False,
    value_range: tuple[float, float] | None = None,
    start: int = 0,
    stop: int | None = None,
    step: int = 1,
) -> Iterator[VideoResult]:
    """Yields the flow from each of `frames[start:stop:step]` to the next of them.

    Each frame is decoded and its features computed once, and at most two pairs are held at a time.
    A damaged frame raises `ValueError`, naming it, after the pairs before it have been yielded.

    Args:
        source: A video, a TIFF or .npy stack, or an animated picture; a folder of frames, or a
            pattern such as `"cam1_*.png"` or `"%04d.png"`; an array `[T, H, W]` or `[T, H, W, C]`;
            or any iterable of frames or paths, which is read as it is needed.
        model, quality, scale, bidirectional, value_range: As for `estimate_flow`.
        start, stop, step: The frames to use, counted from 0, without `stop` itself.

    Example:
        >>> for result in fi.estimate_video("clip.mp4", step=2):
        ...     print(result.index, result.flow.mean(axis=(0, 1)))
    """
    check_can_run()
    pairs = FramePairs(source, start, stop, step)
    estimator = Estimator(
        model=model,
        quality=quality,
        scale=scale,
        bidirectional=bidirectional,
        value_range=value_range,
        consecutive=True,
    )

    def begin(index: int, first: Frame, second: Frame) -> Callable[[], VideoResult]:
        levels = estimator.stretch.levels(first, second)
        estimate = estimator.start(first, second, levels)
        time, small = first.time, thumbnails(first, second, levels)

        def finish() -> VideoResult:
            result = estimate()
            cut = is_cut(small, result.flow)
            return VideoResult(index=index, time=time, is_cut=cut, **vars(result))

        return finish

    # Returning a generator, instead of being one, reports bad arguments at the call.
    return (finish() for finish in one_ahead(itertools.starmap(begin, pairs)))


class FramePairs:
    """Consecutive frames of a range. `expected` is the number of pairs, as far as it is known."""

    def __init__(self, source: VideoSource, start: int, stop: int | None, step: int) -> None:
        if operator.index(start) < 0:
            raise ValueError(f"start: expected at least 0, received {start}")
        if operator.index(step) < 1:
            raise ValueError(f"step: expected at least 1, received {step}")
        self._frames = open_frames(source)
        last_needed = start if self._frames.paired else start + step
        if stop is not None and operator.index(stop) <= last_needed:
            raise ValueError(
                f"stop: expected more than {last_needed}, to include two frames, received {stop}"
            )
        self._range = start, stop, step
        self.step = step
        self.rate = self._frames.rate / step
        count = self._frames.count
        self.expected: int | None = None
        if count is not None and self._frames.paired:
            self.expected = len(range(count // 2)[start:stop:step])
        elif count is not None:
            self.expected = max(0, len(range(count)[start:stop:step]) - 1)

    @property
    def are_chained(self) -> bool:
        """Whether each pair starts with the frame that ended the last."""
        return not self._frames.paired or self.expected == 1

    def __iter__(self) -> Iterator[tuple[int, Frame, Frame]]:
        return self._recordings() if self._frames.paired else self._consecutive()

    def _consecutive(self) -> Iterator[tuple[int, Frame, Frame]]:
        index = None
        for (index, first), (_, second) in itertools.pairwise(self._frames.read(*self._range)):
            yield index, first, second
        if index is None:
            start, _, step = self._range
            total = "" if self._frames.count is None else f", found {self._frames.count} in all"
            raise ValueError(
                f"{self._frames.name}: expected two frames at least, numbers {start} and "
                f"{start + step}{total}"
            )

    def _recordings(self) -> Iterator[tuple[int, Frame, Frame]]:
        """PIV's pairs are far apart in time, so the range counts pairs and none is chained."""
        recordings = range((self._frames.count or 0) // 2)
        if not self.expected:
            raise ValueError(
                f"start: expected less than the {len(recordings)} pairs of {self._frames.name}, "
                f"received {self._range[0]}"
            )
        for index in recordings[slice(*self._range)]:
            (_, first), (_, second) = self._frames.read(2 * index, 2 * index + 2, 1)
            yield index, first, second
