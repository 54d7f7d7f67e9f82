"""Memory over a long video, and its time per pair beside that of single pairs. Linux only.

python -m benchmarks.video {time,memory} [--model M]
"""

import argparse
import itertools
import statistics
import tempfile
import time
from collections.abc import Iterable, Iterator
from fractions import Fraction
from pathlib import Path

import numpy as np
from PIL import Image

import flowinpaint_tf as fi
from benchmarks.peak_memory import resident_megabytes
from flowinpaint_tf.evaluation.demo import motorcycle_pair
from flowinpaint_tf.io.videos import write_video
from flowinpaint_tf.video import estimate_video

TIMED_SIZE, ROUNDS, CLIP_PAIRS, SINGLE_PAIRS = (1024, 436), 11, 24, 10
LONG_SIZE, LONG_FRAMES = (320, 180), 1000


def panning_frames(width: int, height: int) -> Iterator[np.ndarray]:
    photo = np.asarray(Image.fromarray(motorcycle_pair()[0]).resize((width, height)))
    return (np.roll(photo, 3 * index, axis=1) for index in itertools.count())


def write_clip(path: Path, size: tuple[int, int], frames: int) -> Path:
    write_video(path, itertools.islice(panning_frames(*size), frames), Fraction(25))
    return path


def seconds_each(results: Iterable[object]) -> float:
    start = time.perf_counter()
    count = sum(1 for _ in results)
    return (time.perf_counter() - start) / count


def print_times(clip: Path, pair: list[np.ndarray], model: str) -> None:
    """Whole clips take turns with single pairs, since a video's pairs overlap in time."""
    rounds = [
        (
            seconds_each(estimate_video(clip, model=model)),
            seconds_each(fi.estimate_flow(*pair, model=model) for _ in range(SINGLE_PAIRS)),
        )
        for _ in range(ROUNDS + 1)
    ][1:]
    video, single = map(statistics.median, zip(*rounds, strict=True))
    print(f"Seconds a pair: {video:.3f} in a video, decoding included, and {single:.3f} alone")
    ratios = sorted(video / single for video, single in rounds)
    print(f"Video / single: {statistics.median(ratios):.2f} ({ratios[0]:.2f} to {ratios[-1]:.2f})")


def print_memory(clip: Path, model: str) -> None:
    memory = [resident_megabytes() for _ in estimate_video(clip, model=model)]
    fifths = [statistics.median(part) for part in np.array_split(memory, 5)]
    print("Resident MB in each fifth of the video:", *(f"{value:.0f}" for value in fifths))
    print(f"Last fifth / first fifth: {fifths[-1] / fifths[0]:.3f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("measure", choices=["time", "memory"])
    parser.add_argument("--model", default="auto")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "pan.mp4")
        if arguments.measure == "time":
            pair = list(itertools.islice(panning_frames(*TIMED_SIZE), 2))
            print_times(write_clip(path, TIMED_SIZE, CLIP_PAIRS + 1), pair, arguments.model)
        else:
            print_memory(write_clip(path, LONG_SIZE, LONG_FRAMES), arguments.model)


if __name__ == "__main__":
    main()
