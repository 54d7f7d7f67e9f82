"""Compares each export with the native SavedModel, on a real pair resized to 1024×436.

python -m benchmarks.serving [--model M] [--kinds portable onnx litert]

Each runs in turn in a process of its own. Only the native one imports this package.
"""

import argparse
import multiprocessing
import statistics
import tempfile
import time
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image
from skimage import data

from benchmarks import peak_memory, runtimes

HEIGHT, WIDTH = 436, 1024
KINDS: dict[str, tuple[str, dict[str, Any]]] = {
    "native": ("native", {}),
    "portable": ("portable", {"portable": True}),
    "onnx": ("flow.onnx", {}),
    "litert": ("flow.tflite", {"size": (HEIGHT, WIDTH)}),
}


class _Server:
    """The state of an export's process."""

    run: Any

    @classmethod
    def start(cls, kind: str, path: str) -> None:
        if kind == "native":
            import flowinpaint_tf  # noqa: F401
        cls.run = runtimes.open_export(path)

    @classmethod
    def answer(cls, pair: runtimes.Arrays) -> tuple[np.ndarray, float, float]:
        start = time.perf_counter()
        flow = np.asarray(cls.run(pair)["flow"])
        return flow, time.perf_counter() - start, peak_memory.peak_megabytes()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="cascade")
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=list(KINDS))
    parser.add_argument("--repeats", type=int, default=7)
    arguments = parser.parse_args()
    # Not at the top, which the servers' processes import too.
    import flowinpaint_tf as fi

    views = (Image.fromarray(view).resize((WIDTH, HEIGHT)) for view in data.stereo_motorcycle()[:2])
    pair = dict(zip(("first", "second"), (np.asarray(view)[None] for view in views), strict=True))
    pools, writing, flows, megabytes, seconds = {}, {}, {}, {}, defaultdict(list)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        for kind in dict.fromkeys(["native", *arguments.kinds]):
            name, options = KINDS[kind]
            start = time.perf_counter()
            fi.export(arguments.model, folder / name, **options)
            writing[kind] = time.perf_counter() - start
            pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
            pools[kind] = stack.enter_context(pool)
            pool.submit(_Server.start, kind, str(folder / name)).result()
        for _ in range(arguments.repeats + 1):
            for kind, pool in pools.items():
                flows[kind], taken, megabytes[kind] = pool.submit(_Server.answer, pair).result()
                seconds[kind].append(taken)
                time.sleep(0.2)  # A runtime's idle threads spin for a while, which slows the next.

    medians = {kind: statistics.median(times[1:]) for kind, times in seconds.items()}
    print("| Export | Seconds to write | A pair | Over native | Peak MB | Mean difference, px |")
    print("| --- | --: | --: | --: | --: | --: |")
    for kind, median in medians.items():
        difference = np.linalg.norm(flows[kind] - flows["native"], axis=-1).mean()
        times = f"{writing[kind]:.0f} | {median:.2f} | {median / medians['native']:.2f}"
        print(f"| {kind} | {times} | {megabytes[kind]:.0f} | {difference:.1g} |")


if __name__ == "__main__":
    main()
