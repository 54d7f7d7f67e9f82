"""Memory over a long video, and its time per pair beside that of single pairs. Linux only.

python -m benchmarks.video [--model M] [--size 320x180] [--frames 1000]
"""

import argparse
import itertools
import statistics
import tempfile
import time
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import numpy as np
from PIL import Image

import flowinpaint_tf as fi
from benchmarks.peak_memory import resident_megabytes
from flowinpaint_tf.evaluation.demo import motorcycle_pair
from flowinpaint_tf.io.videos import write_video
from flowinpaint_tf.video import estimate_video

SINGLE_PAIRS = 20


def panning_frames(width: int, height: int) -> Iterator[np.ndarray]:
    photo = np.asarray(Image.fromarray(motorcycle_pair()[0]).resize((width, height)))
    return (np.roll(photo, 3 * index, axis=1) for index in itertools.count())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--model", default="default")
    parser.add_argument("--size", default="320x180")
    parser.add_argument("--frames", type=int, default=1000)
    arguments = parser.parse_args()
    frames = panning_frames(*map(int, arguments.size.split("x")))
    pair = next(frames), next(frames)
    video_seconds, single_seconds, memory = [], [], []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "pan.mp4")
        write_video(path, itertools.islice(frames, arguments.frames), Fraction(25))
        results = estimate_video(path, model=arguments.model)
        start = time.perf_counter()
        for result in results:
            video_seconds.append(time.perf_counter() - start)
            memory.append(resident_megabytes())
            if result.index % max(1, arguments.frames // SINGLE_PAIRS) == 0:
                start = time.perf_counter()
                fi.estimate_flow(*pair, model=arguments.model)
                single_seconds.append(time.perf_counter() - start)
            start = time.perf_counter()
    fifths = [statistics.median(part) for part in np.array_split(memory, 5)]
    print("Resident MB in each fifth of the video:", *(f"{value:.0f}" for value in fifths))
    print(f"Last fifth / first fifth: {fifths[-1] / fifths[0]:.3f}")
    video, single = statistics.median(video_seconds), statistics.median(single_seconds)
    print(f"Seconds a pair: {video:.3f} in the video, decoding included, and {single:.3f} alone")
    print(f"Video / single: {video / single:.2f}")


if __name__ == "__main__":
    main()
