"""A video's flow as numbered files, as a colour video, or as both."""

import re
import shutil
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from flowinpaint_tf import models
from flowinpaint_tf.inference.estimator import Estimator, FlowResult
from flowinpaint_tf.inference.graphs import ModelSource
from flowinpaint_tf.io.atomic import atomic_file
from flowinpaint_tf.io.flow_files import read_flow, write_flow
from flowinpaint_tf.io.folders import list_files
from flowinpaint_tf.io.videos import check_video_output, write_video
from flowinpaint_tf.models.preset_table import NAMES
from flowinpaint_tf.ops import has_reduced_precision
from flowinpaint_tf.video.ahead import one_ahead
from flowinpaint_tf.video.cuts import is_cut, thumbnails
from flowinpaint_tf.video.journal import Journal, pair_digest, settings_digest
from flowinpaint_tf.video.stream import FramePairs
from flowinpaint_tf.visualization.colors import SCALE_FLOOR
from flowinpaint_tf.visualization.pictures import flow_picture

# Called with the name of a phase, the pairs done in it, and their total if that is known.
Progress = Callable[[str, int, int | None], None]

# A video's scale is known only after its last pair, so flow that is wanted for the colours alone
# waits on disk, rounded to more levels than they can show.
_SPOOL_EXTENSION, _SPOOL_LEVELS = ".npz", 2048


@dataclass(frozen=True)
class ColorVideo:
    path: Path
    max_flow: float | None = None
    legend: bool = True
    arrows: bool = False


class Cut(NamedTuple):
    """The number and the time of the last frame before it."""

    frame: int
    time: float | None


@dataclass
class Saved:
    files: list[Path] = field(default_factory=list)
    reused: int = 0
    max_flow: float | None = None
    cuts: list[Cut] = field(default_factory=list)


class _Job(NamedTuple):
    """`finish` is None if an earlier run's file is kept."""

    path: Path
    inputs: str
    finish: Callable[[], FlowResult] | None
    thumbnails: list[np.ndarray]
    place: Cut


def save_video_flow(
    pairs: FramePairs,
    folder: Path | None,
    extension: str,
    video: ColorVideo | None,
    *,
    model: ModelSource,
    quality: str,
    scale: float | None,
    value_range: tuple[float, float] | None,
    progress: Progress,
) -> Saved:
    """Writes flow files to `folder` and colours to `video`, reusing an earlier run's pairs.

    If a frame is damaged, the files and the video of the pairs before it are written all the same.
    """
    spool = None
    if video is not None:
        check_video_output(video.path)
    if folder is None:
        assert video is not None
        folder = spool = video.path.with_name(f".{video.path.name}.flow")
        extension = _SPOOL_EXTENSION
    journal = Journal(folder)
    _check_no_foreign_files(folder, extension, journal)
    automatic, model = model == "auto", journal.choose_model(model)
    chosen: dict[str, Any] = {"model": model, "quality": quality}
    if journal.began_in_0_1 and model in NAMES and not has_reduced_precision():
        # That release reduced the search only together with the networks.
        chosen = {"model": models.load_model(model, quality=quality, precision="float32")}
    estimator = Estimator(**chosen, scale=scale, value_range=value_range, consecutive=True)
    settings = settings_digest(model, estimator.model, quality, scale)
    times: list[float] = []

    def jobs() -> Iterator[_Job]:
        for index, first, second in pairs:
            if first.time is not None:
                times.append(first.time)
            # Chosen for kept pairs too, so that a resumed run has the levels of an unbroken one.
            levels = estimator.stretch.levels(first, second)
            path = folder / f"{index:06d}{extension}"
            inputs = pair_digest(settings, first, second, levels)
            done = journal.is_current(path, inputs)
            finish = None if done else estimator.start(first, second, levels)
            small = thumbnails(first, second, levels)
            yield _Job(path, inputs, finish, small, Cut(index, first.time))

    saved, damage = Saved(), None
    try:
        for path, inputs, finish, small, place in one_ahead(jobs()):
            progress("Estimating", len(saved.files), pairs.expected)
            if finish is None:
                flow = _load(path)
                saved.reused += 1
            else:
                flow = finish().flow
                folder.mkdir(parents=True, exist_ok=True)
                journal.note_auto(str(model) if automatic else None)
                journal.claim(path)
                _store(path, flow)
                journal.record(path, inputs)
            saved.files.append(path)
            if is_cut(small, flow):
                saved.cuts.append(place)
    except (OSError, ValueError) as error:
        if not saved.files:
            raise
        damage = error
    if video is not None:
        saved.max_flow = video.max_flow or _video_scale(saved.files, progress)
        pictures = _pictures(saved.files, video, saved.max_flow, progress)
        write_video(video.path, pictures, pairs.rate, times)
    if damage is not None:
        cause = str(damage)
        if isinstance(damage, OSError) and damage.filename:
            cause = f"{damage.filename}: {damage.strerror}"
        raise ValueError(f"{cause}. Pairs saved before it: {len(saved.files)}") from damage
    if spool is not None:
        shutil.rmtree(spool)
    return saved


def _check_no_foreign_files(folder: Path, extension: str, journal: Journal) -> None:
    for path in list_files(folder, [extension]):
        if re.fullmatch(r"\d{6,}", path.stem) and not journal.owns(path):
            raise FileExistsError(
                f"{path}: would be overwritten, and is not from an earlier run of this command; "
                "choose another folder"
            )


def _store(path: Path, flow: np.ndarray) -> None:
    if path.suffix != _SPOOL_EXTENSION:
        write_flow(path, flow)
        return
    # A pair's flow is unknown everywhere or nowhere, and a unit of NaN keeps it so.
    unit = np.float32(np.maximum(np.abs(flow).max(), SCALE_FLOOR) / _SPOOL_LEVELS)
    levels = np.rint(np.nan_to_num(flow / unit)).astype(np.int16)
    with atomic_file(path) as draft:
        np.savez_compressed(draft, levels=levels, unit=unit)


def _load(path: Path) -> np.ndarray:
    if path.suffix != _SPOOL_EXTENSION:
        return read_flow(path)
    with np.load(path) as stored:
        return stored["levels"] * stored["unit"]


def _video_scale(files: Sequence[Path], progress: Progress) -> float:
    """Leaves out the fastest pixels and pairs, so that a cut does not bleach the whole video."""
    lengths = []
    for done, path in enumerate(files):
        progress("Choosing the scale", done, len(files))
        flow = _load(path)
        lengths.append(np.percentile(np.hypot(flow[..., 0], flow[..., 1]), 99.9))
    lengths = [length for length in lengths if not np.isnan(length)] or [np.float32(0)]
    return max(SCALE_FLOOR, float(np.percentile(lengths, 95, method="nearest")))


def _pictures(
    files: Sequence[Path], video: ColorVideo, max_flow: float, progress: Progress
) -> Iterator[np.ndarray]:
    for done, path in enumerate(files):
        progress("Encoding", done, len(files))
        yield flow_picture(_load(path), max_flow=max_flow, legend=video.legend, arrows=video.arrows)
