"""Tracks as a CSV file, and as a video with trails."""

from collections.abc import Callable, Iterator
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple, TextIO

import numpy as np

from flowinpaint_tf.io.atomic import atomic_file
from flowinpaint_tf.io.videos import check_video_output, write_video
from flowinpaint_tf.tracking.tracks import TrackedFrame
from flowinpaint_tf.visualization.trails import Trails


class Summary(NamedTuple):
    frames: int = 0
    points: int = 0
    visible: int = 0  # in the last frame
    cut_before: int | None = None


def save_tracks(
    frames: Iterator[TrackedFrame],
    table: Path,
    video: Path | None,
    rate: Fraction,
    progress: Callable[[int], None],
) -> Summary:
    """Writes each frame as it comes. If one is damaged, both files hold those before it."""
    if video is not None:
        check_video_output(video)
    summary, damage = Summary(), None

    def written(file: TextIO) -> Iterator[TrackedFrame]:
        nonlocal summary, damage
        while True:
            try:
                tracked = next(frames)
            except StopIteration:
                return
            except (OSError, ValueError) as error:
                if not summary.frames:
                    raise
                damage = error
                return
            file.writelines(_rows(tracked))
            ended = tracked.number if np.isnan(tracked.positions).all() else None
            counts = summary.frames + 1, len(tracked.visible), int(tracked.visible.sum())
            summary = Summary(*counts, summary.cut_before or ended)
            progress(summary.frames)
            yield tracked

    with atomic_file(table) as draft, draft.open("w", encoding="ascii", newline="") as file:
        file.write("frame,time,point,x,y,visible\n")
        if video is None:
            for _ in written(file):
                pass
        else:
            write_video(video, _pictures(written(file)), rate)
    if damage is not None:
        raise ValueError(f"{damage}. Frames saved before it: {summary.frames}") from damage
    return summary


def _rows(tracked: TrackedFrame) -> Iterator[str]:
    time = "" if tracked.frame.time is None else f"{tracked.frame.time:.6f}"
    for point, ((x, y), visible) in enumerate(zip(tracked.positions, tracked.visible, strict=True)):
        position = "," if np.isnan(x) else f"{x:.3f},{y:.3f}"
        yield f"{tracked.number},{time},{point},{position},{int(visible)}\n"


def _pictures(frames: Iterator[TrackedFrame]) -> Iterator[np.ndarray]:
    trails = Trails()
    for _, frame, levels, positions, visible in frames:
        rgb = np.zeros((*frame.size, 3)) if frame.is_blank else frame.rgb(levels)
        yield trails.draw(np.rint(rgb).astype(np.uint8), positions, visible)
