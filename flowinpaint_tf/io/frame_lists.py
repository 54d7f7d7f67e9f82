"""Which files of a folder or a pattern are a sequence's frames, and in what order."""

import glob
import itertools
import os
import re
import statistics
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from flowinpaint_tf.io.folders import list_files
from flowinpaint_tf.io.images import IMAGE_EXTENSIONS, frame_extensions
from flowinpaint_tf.io.numbering import Name, parse_names

_COUNTER = re.compile(r"%(0\d+)?d")
# PIV's two exposures: 001_a and 001_b, or 001a and 001b.
_EXPOSURE = re.compile(r"(.*[\d_. -])([a-z])", re.IGNORECASE)
# A step of over this many usual ones is a gap; cameras' clocks jitter by less.
_GAP = 1.5


class FrameList(NamedTuple):
    """With `paired`, the paths are the two exposures of one recording after another."""

    paths: list[Path]
    paired: bool = False


class _File(NamedTuple):
    path: Path
    name: Name


def list_frames(folder: Path) -> FrameList:
    """A folder's one sequence, without strays such as `cover.jpg`."""
    paths = list_files(folder, IMAGE_EXTENSIONS)
    if len(paths) < 2:  # Beside pictures, a .npy or a .gif is a result and not a frame.
        paths = list_files(folder, frame_extensions())
    for one, other in itertools.pairwise(paths):
        if one.stem == other.stem:
            raise ValueError(
                f"{folder}: expected one file a frame, found {one.name} and {other.name}. "
                f"Choose with a pattern, such as '{folder}/*{one.suffix}'"
            )
    files = _in_order(paths)
    if exposures := _exposures(files, folder):
        return exposures
    files = _without_strays(files, folder)
    if len(sequences := _sequences(files)) > 1:
        raise ValueError(_several(sequences, folder))
    _notice_gaps(files, folder)
    return FrameList([file.path for file in files])


def order_frames(paths: Sequence[Path], source: object) -> FrameList:
    """Files that the user chose, all of which are used."""
    files = _in_order(paths)
    if exposures := _exposures(files, source):
        return exposures
    series = _by_words(files)
    sequences = _sequences(files) if len(series) == 1 else [one for one in series if one[1:]]
    if len(sequences) > 1:
        warnings.warn(f"{_several(sequences, source)}. They are run together.", stacklevel=2)
    else:
        _notice_gaps(files, source)
    return FrameList([file.path for file in files])


def is_pattern(text: str) -> bool:
    """A file that exists is never one, whatever its name."""
    return not os.path.lexists(text) and bool(re.search(r"[*?[]", text) or _COUNTER.search(text))


def match_pattern(text: str) -> list[Path]:
    """The files that a glob, or a name with `%d` or `%04d`, stands for."""
    text = os.path.expanduser(text)
    if counter := _COUNTER.search(text):
        before, after = text[: counter.start()], text[counter.end() :]
        paths = []
        for found in glob.glob(f"{glob.escape(before)}*{glob.escape(after)}"):
            digits = found[len(before) : len(found) - len(after)]
            # Without a width, any padding will do.
            if digits.isdecimal() and (not counter[1] or counter[0] % int(digits) == digits):
                paths.append(Path(found))
    else:
        folder, name = os.path.split(text)
        literal = glob.escape(folder) if os.path.isdir(folder) else folder
        paths = [Path(found) for found in glob.glob(os.path.join(literal, name), recursive=True)]
    paths = [path for path in paths if path.is_file()]
    if not paths:
        raise FileNotFoundError(f"{text}: no such file, and none that matches it as a pattern")
    extensions = frame_extensions()
    return [path for path in paths if path.suffix.lower() in extensions] or paths


def _in_order(paths: Sequence[Path]) -> list[_File]:
    one_folder = len({path.parent for path in paths}) == 1
    names = parse_names([path.stem if one_folder else str(path.with_suffix("")) for path in paths])
    return sorted(map(_File, paths, names), key=lambda file: (file.name.key, file.path))


def _by_words(files: list[_File]) -> list[list[_File]]:
    series: dict[tuple[str, ...], list[_File]] = {}
    for file in files:
        series.setdefault(file.name.words, []).append(file)
    return list(series.values())


def _exposures(files: list[_File], source: object) -> FrameList | None:
    recordings: dict[str, dict[str, Path]] = {}
    for file in files:
        if match := _EXPOSURE.fullmatch(file.name.text):
            recordings.setdefault(match[1], {})[match[2].lower()] = file.path
    paths = [two[key] for two in recordings.values() if set(two) == {"a", "b"} for key in "ab"]
    if 2 * len(paths) <= len(files):
        return None
    if alone := sorted({file.path for file in files} - set(paths)):
        warnings.warn(
            f"{source}: ignored {len(alone)} of its pictures, such as {alone[0].name}, for missing "
            f"the other half of a pair like {paths[0].name} and {paths[1].name}",
            stacklevel=2,
        )
    return FrameList(paths, paired=True)


def _without_strays(files: list[_File], folder: Path) -> list[_File]:
    """If most names are alike but for their numbers, those are the sequence. If not, all are."""
    series = _by_words(files)
    frames = max(series, key=len, default=[])
    if len(frames) < 2 or 2 * len(frames) <= sum(bool(file.name.numbers) for file in files):
        if len(sequences := [one for one in series if one[1:]]) > 1:
            raise ValueError(_several(sequences, folder))
        return files
    if others := [one for one in series if one is not frames]:
        largest = max(others, key=len)
        choice = f". To use those instead, give '{_pattern(largest)}'" if largest[1:] else ""
        warnings.warn(
            f"{folder}: ignored {len(files) - len(frames)} of its pictures, such as "
            f"{largest[0].path.name}, for not being named like {frames[0].path.name}{choice}",
            stacklevel=2,
        )
    return frames


def _distinct_values(files: list[_File]) -> list[int]:
    """How many values each of the numbers takes, in names that are alike."""
    columns = zip(*(file.name.numbers for file in files), strict=False)
    return [len({number.value for number in column}) for column in columns]


def _counter(files: list[_File]) -> int | None:
    """Which of the numbers counts the frames: the most varied, and of equals the last."""
    counts = _distinct_values(files)
    if len(_by_words(files)) != 1 or max(counts, default=0) < 2:
        return None
    return max(range(len(counts)), key=lambda place: (counts[place], place))


def _sequences(files: list[_File]) -> list[list[_File]]:
    """Where the counter repeats, the other numbers name sequences, as in cam1_001 and cam2_001."""
    counter = _counter(files)
    if counter is None or _distinct_values(files)[counter] == len(files):
        return [files]
    sequences: dict[tuple[object, ...], list[_File]] = {}
    for file in files:
        others = [number.value for at, number in enumerate(file.name.numbers) if at != counter]
        sequences.setdefault(tuple(others), []).append(file)
    return list(sequences.values()) if 2 * len(sequences) <= len(files) else [files]


def _several(sequences: list[list[_File]], source: object) -> str:
    patterns = " or ".join(f"'{_pattern(files)}'" for files in sequences[:2])
    return (
        f"{source}: expected one sequence, found {len(sequences)}. Choose with a pattern, "
        f"such as {patterns}"
    )


def _pattern(files: list[_File]) -> str:
    """A glob for a sequence."""
    path, name = files[0]
    text = ""
    end = 0
    for number, count in zip(name.numbers, _distinct_values(files), strict=False):
        if count > 1:
            text += glob.escape(name.text[end : number.start]) + "*"
            end = number.end
    text += glob.escape(name.text[end:] + path.suffix)
    return os.path.join(path.parent, text) if name.text == path.stem else text


def _notice_gaps(files: list[_File], source: object) -> None:
    if _counter(files) is None:
        return
    counts = _distinct_values(files)
    place = counts.index(max(counts))  # Of a frame's number and its time, the one that sorts.
    values = [file.name.numbers[place].value for file in files]
    steps = [float(later - earlier) for earlier, later in itertools.pairwise(values)]
    usual = statistics.median_low([step for step in steps if step > 0] or [0])
    for problem, places in {
        "frames seem to be missing": [at for at, step in enumerate(steps) if step > _GAP * usual],
        "the numbers repeat or fall": [at for at, step in enumerate(steps) if step <= 0],
    }.items():
        if places:
            before, after = (file.path.name for file in files[places[0] : places[0] + 2])
            more = f", and in {len(places) - 1} more places" if places[1:] else ""
            warnings.warn(
                f"{source}: {problem} between {before} and {after}{more}. "
                "The flow of such a pair spans the gap.",
                stacklevel=2,
            )
