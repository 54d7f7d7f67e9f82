"""From a caller's video and points to their tracks."""

import itertools
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from flowinpaint_tf.inference.callers import check_can_run
from flowinpaint_tf.inference.graphs import ModelSource, flow_graphs, resolve_model
from flowinpaint_tf.inference.scaling import Size, check_scale, working_size
from flowinpaint_tf.inference.warping import is_outside
from flowinpaint_tf.io.arrays import as_numbers
from flowinpaint_tf.io.frames import Frame, Stretch, check_not_blank, check_same_size, describe_size
from flowinpaint_tf.io.levels import Levels
from flowinpaint_tf.io.point_files import read_points
from flowinpaint_tf.io.sources import VideoSource
from flowinpaint_tf.tracking.tracker import Tracker
from flowinpaint_tf.video.cuts import is_cut, thumbnails
from flowinpaint_tf.video.stream import FramePairs

MAX_POINTS = 250_000


@dataclass(frozen=True, eq=False, kw_only=True)
class Tracks:
    """N points in T frames, of which the first is the one that they were given in.

    Attributes:
        positions: float32 `[T, N, 2]`, `(x, y)`. That of a point which is hidden or outside is a
            guess from its earlier motion and the camera's. After a cut, all are NaN.
        visible: bool `[T, N]`.
    """

    positions: np.ndarray
    visible: np.ndarray


class TrackedFrame(NamedTuple):
    number: int
    frame: Frame
    levels: Levels
    positions: np.ndarray
    visible: np.ndarray


def track_points(
    source: VideoSource,
    points: Any,
    *,
    model: ModelSource = "auto",
    quality: str = "balanced",
    scale: float | None = None,
    value_range: tuple[float, float] | None = None,
    start: int = 0,
    stop: int | None = None,
    step: int = 1,
) -> Tracks:
    """Follows points of the first frame through a video.

    A point that is hidden, or has left the frame, is found again when it returns. A scene cut ends
    all tracks. Only a few frames are held at a time.

    Args:
        source: As for `estimate_video`.
        points: `[N, 2]`, `(x, y)` in pixels, where (0, 0) is the centre of the top left one; or
            the path of a CSV file of them.
        model, quality, scale, value_range, start, stop, step: As for `estimate_video`.

    Example:
        >>> tracks = fi.track_points("clip.mp4", [(120, 80), (300.5, 41)])
        >>> path = tracks.positions[tracks.visible[:, 0], 0]
    """
    check_can_run()
    given = load_points(points)
    frames = follow_points(
        FramePairs(source, start, stop, step),
        lambda _: given,
        model=model,
        quality=quality,
        scale=scale,
        value_range=value_range,
    )
    positions, visible = zip(*((one.positions, one.visible) for one in frames), strict=True)
    return Tracks(positions=np.stack(positions), visible=np.stack(visible))


def load_points(points: Any) -> np.ndarray:
    if isinstance(points, str | os.PathLike):
        points = read_points(points, MAX_POINTS)
    points = as_numbers(points, "points", "an array of (x, y) or a path").astype(np.float64)
    if points.ndim != 2 or points.shape[1] != 2 or not 1 <= len(points) <= MAX_POINTS:
        raise ValueError(
            f"points: expected shape [1 to {MAX_POINTS} points, 2], received {points.shape}"
        )
    return points


def grid_points(size: Size, count: int) -> np.ndarray:
    """The centres of nearly square cells, with `count` of them along the longer side."""
    counts = [min(max(round(count * side / max(size)), 1), side) for side in size]
    y, x = ((np.arange(n) + 0.5) * side / n - 0.5 for n, side in zip(counts, size, strict=True))
    return np.stack(np.meshgrid(x, y), -1).reshape(-1, 2)


def follow_points(
    pairs: FramePairs,
    choose_points: Callable[[Size], np.ndarray],
    *,
    model: ModelSource,
    quality: str,
    scale: float | None,
    value_range: tuple[float, float] | None,
) -> Iterator[TrackedFrame]:
    """Yields the points in each frame. `choose_points` gets the frames' height and width."""
    check_scale(scale)
    stretch = Stretch(value_range, steady=True)
    if not pairs.are_chained:
        raise ValueError("source: expected one sequence to track through, found separate PIV pairs")
    remaining = iter(pairs)
    number, last, _ = earliest = next(remaining)
    check_not_blank(last)
    points = choose_points(last.size)
    _check_inside(points, last)
    graphs = flow_graphs(resolve_model(model, quality))
    size = working_size(last.size, scale)
    ratios = np.divide(size, last.size)[::-1]

    tracker, ended = None, False
    for index, _, frame in itertools.chain([earliest], remaining):
        check_same_size(last, frame)
        levels = stretch.levels(last, last if frame.is_blank else frame)
        if tracker is None:
            scaled = ((points + 0.5) * ratios - 0.5) @ [1, 1j]
            tracker = Tracker(graphs, stretch.apply(last, levels[0], size), scaled)
            visible = _are_known(points, last)
            yield TrackedFrame(number, last, levels[0], points.astype(np.float32), visible)
        visible = np.zeros(len(points), bool)
        # A frame with no known pixel is skipped, and the next is compared with the one before it.
        if not ended and not frame.is_blank:
            rgb = stretch.apply(frame, levels[1], size)
            link, encoded = tracker.link_to(rgb)
            ended = is_cut(thumbnails(last, frame, levels), link.flow)
            if ended:
                points = np.full_like(points, np.nan)
            else:
                tracker.advance(rgb, link, encoded)
                found = tracker.points.positions
                points = (np.stack([found.real, found.imag], -1) + 0.5) / ratios - 0.5
                visible = tracker.points.valid & _are_known(points, frame)
            last = frame
        yield TrackedFrame(index + pairs.step, frame, levels[1], points.astype(np.float32), visible)


def _check_inside(points: np.ndarray, frame: Frame) -> None:
    wrong = is_outside(points[:, 0], points[:, 1], frame.size) | np.isnan(points).any(1)
    if wrong.any():
        x, y = points[wrong][0]
        raise ValueError(
            f"points: expected (x, y) within the frame of {describe_size(frame.size)}, received "
            f"({x:g}, {y:g}) as point {wrong.argmax()}. x runs to the right and y down, in pixels."
        )


def _are_known(points: np.ndarray, frame: Frame) -> np.ndarray:
    if frame.known is None:
        return np.ones(len(points), bool)
    x, y = np.clip(np.rint(points), 0, np.subtract(frame.size[::-1], 1)).astype(int).T
    return frame.known[y, x]
