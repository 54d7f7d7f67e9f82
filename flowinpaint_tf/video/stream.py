"""A video as a stream of pairs, and of their flow."""

import itertools
import operator
from collections.abc import Iterator
from dataclasses import dataclass

from flowinpaint_tf.inference.estimator import Estimator, FlowResult
from flowinpaint_tf.inference.graphs import ModelSource
from flowinpaint_tf.io.atomic import StrPath
from flowinpaint_tf.io.frames import Frame
from flowinpaint_tf.io.videos import open_frames
from flowinpaint_tf.video.ahead import one_ahead


@dataclass(frozen=True, eq=False, kw_only=True)
class VideoResult(FlowResult):
    """A `FlowResult` with `index`, the number of the pair's first frame, counted from 0."""

    index: int


def estimate_video(
    source: StrPath,
    *,
    model: ModelSource = "default",
    quality: str = "balanced",
    scale: float | None = None,
    bidirectional: bool = False,
    start: int = 0,
    stop: int | None = None,
    step: int = 1,
) -> Iterator[VideoResult]:
    """Yields the flow from each of `frames[start:stop:step]` to the next of them.

    Each frame is decoded and its features computed once, and at most two pairs are held at a time.
    A damaged frame raises `ValueError`, naming it, after the pairs before it have been yielded.

    Args:
        source: A video file, or a folder of frames, which are taken in natural order.
        model, quality, scale, bidirectional: As for `estimate_flow`.
        start, stop, step: The frames to use, counted from 0, without `stop` itself.

    Example:
        >>> for result in fi.estimate_video("clip.mp4", step=2):
        ...     print(result.index, result.flow.mean(axis=(0, 1)))
    """
    pairs = FramePairs(source, start, stop, step)
    estimator = Estimator(
        model=model, quality=quality, scale=scale, bidirectional=bidirectional, consecutive=True
    )
    # Returning a generator, instead of being one, reports bad arguments at the call.
    started = ((index, estimator.start(first, second)) for index, first, second in pairs)
    return (VideoResult(index=index, **vars(finish())) for index, finish in one_ahead(started))


class FramePairs:
    """Consecutive frames of a range. `expected` is the number of pairs, as far as it is known."""

    def __init__(self, source: StrPath, start: int, stop: int | None, step: int) -> None:
        if operator.index(start) < 0:
            raise ValueError(f"start: expected at least 0, received {start}")
        if operator.index(step) < 1:
            raise ValueError(f"step: expected at least 1, received {step}")
        if stop is not None and operator.index(stop) <= start + step:
            raise ValueError(
                f"stop: expected more than {start + step}, to include two frames, received {stop}"
            )
        self._source, self._range = source, (start, stop, step)
        self._frames = open_frames(source)
        self.rate = self._frames.rate / step
        count = self._frames.count
        self.expected = None if count is None else max(0, len(range(count)[start:stop:step]) - 1)

    def __iter__(self) -> Iterator[tuple[int, Frame, Frame]]:
        index = None
        for (index, first), (_, second) in itertools.pairwise(self._frames.read(*self._range)):
            yield index, first, second
        if index is None:
            start, _, step = self._range
            total = "" if self._frames.count is None else f", found {self._frames.count} in all"
            raise ValueError(
                f"{self._source}: expected two frames at least, numbers {start} and "
                f"{start + step}{total}"
            )
