"""Times ours and the peers on Sintel's pairs, interleaved, and draws error against time.

python -m benchmarks.peers DATA [cascade cascade:fast tv ...] [--avx2] [--plot FILE]

DATA is as for benchmarks.models. Each contender has a process of its own, with about 2 GB. After a
comma, a name may set variables for that process, as in pyramid,TF_ENABLE_ONEDNN_OPTS=1.
"""

import argparse
import multiprocessing
import os
import statistics
import time
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks import contenders, peak_memory

OURS = [
    f"{model}{quality}"
    for model in ("cascade", "pyramid", "tv", "tgv")
    for quality in (":fast", "", ":best")
]


class Result(NamedTuple):
    seconds: list[float]
    megabytes: float
    error: float


class _Worker:
    """The state of a contender's process."""

    estimate: contenders.Estimate
    imported_megabytes: float

    @classmethod
    def start(cls, label: str, threads: int, *frames: np.ndarray) -> None:
        name, *settings = label.split(",")
        os.environ.update(setting.split("=", 1) for setting in settings)
        contenders.import_libraries(name, threads)
        cls.imported_megabytes = peak_memory.resident_megabytes()
        cls.estimate = contenders.make(name)
        cls.estimate(*frames)

    @classmethod
    def run(cls, *frames: np.ndarray) -> tuple[np.ndarray, float, float]:
        start = time.perf_counter()
        flow = cls.estimate(*frames)
        seconds = time.perf_counter() - start
        return flow, seconds, peak_memory.peak_megabytes() - cls.imported_megabytes


def measure(data: Path, names: list[str], threads: int) -> dict[str, Result]:
    # Not at the top, which the peers' processes import too.
    import flowinpaint_tf as fi
    from benchmarks.models import peer_errors
    from flowinpaint_tf.io.layouts import find_pairs

    pairs = [
        ([fi.io.read_image(x).astype(np.uint8) for x in (pair.first, pair.second)], pair.flow)
        for pair in find_pairs("sintel-final", data / "sintel").pairs
    ]
    seconds, errors, megabytes = defaultdict(list), defaultdict(list), {}
    with ExitStack() as stack:
        spawn = multiprocessing.get_context("spawn")
        pools = {name: stack.enter_context(ProcessPoolExecutor(1, spawn)) for name in names}
        for name, pool in pools.items():
            pool.submit(_Worker.start, name, threads, *pairs[0][0]).result()
        for frames, truth in pairs:
            for name, pool in pools.items():
                flow, taken, megabytes[name] = pool.submit(_Worker.run, *frames).result()
                seconds[name].append(taken)
                errors[name].append(fi.evaluation.score_flow(flow, fi.io.read_flow(truth))["epe"])
    errors |= {name: list(x["sintel-final"].values()) for name, x in peer_errors(data).items()}
    return {
        name: Result(seconds[name], megabytes[name], statistics.mean(errors[name]))
        for name in names
    }


def plot(results: dict[str, Result], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure((7.5, 4.2), layout="constrained")
    axes = figure.subplots()
    families = defaultdict(list)
    for name, result in results.items():
        model, _, quality = name.partition(":")
        point = statistics.median(result.seconds), result.error
        families[model].append(point)
        axes.annotate(quality, point, (0, -12), textcoords="offset points", ha="center", size=8)
    for model, points in families.items():
        style = "s" if model in contenders.PEERS else "o-"
        axes.plot(*zip(*sorted(points), strict=True), style, label=model)
    axes.set(xscale="log", xlabel="seconds a pair at 1024×436", ylim=(0, None))
    axes.set_ylabel("mean end-point error on Sintel final, px")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("models", nargs="*", default=OURS, help="NAME[:QUALITY]")
    parser.add_argument("--threads", type=int, default=len(os.sched_getaffinity(0)))
    parser.add_argument("--plot", type=Path, default=Path("error_against_time.png"))
    parser.add_argument("--avx2", action="store_true", help="hold every library to AVX2")
    arguments = parser.parse_args()
    if arguments.avx2:
        contenders.hold_to_avx2()
    results = measure(arguments.data, [*arguments.models, *contenders.PEERS], arguments.threads)

    reference = statistics.median(results["raft-small"].seconds)
    print("| Method | Median s | Least to most | Over RAFT-small | Peak MB | Error, px |")
    print("| --- | --: | --: | --: | --: | --: |")
    for name, (seconds, megabytes, error) in results.items():
        median = statistics.median(seconds)
        spread = f"{min(seconds):.2f} to {max(seconds):.2f}"
        cells = f"{median:.2f}", spread, f"{median / reference:.3f}", f"{megabytes:.0f}"
        print(f"| {name} | {' | '.join(cells)} | {error:.2f} |")
    plot(results, arguments.plot)


if __name__ == "__main__":
    main()
