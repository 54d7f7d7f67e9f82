"""Compares a portable SavedModel with a native one, on a real pair resized to 1024×436.

python -m benchmarks.serving [--model M]
"""

import argparse
import statistics
import tempfile
import time
from typing import NamedTuple

import numpy as np
import tensorflow as tf
from PIL import Image
from skimage import data

from benchmarks import peak_memory
from flowinpaint_tf.serving import export

SIZE = (1024, 436)


class Served(NamedTuple):
    flow: np.ndarray
    seconds: float
    megabytes: float


def serve(folder: str, repeats: int) -> Served:
    def request(size: tuple[int, int]) -> dict[str, tf.Tensor]:
        views = (Image.fromarray(view).resize(size) for view in data.stereo_motorcycle()[:2])
        first, second = (tf.constant(np.asarray(view)[None]) for view in views)
        return {"first": first, "second": second}

    loaded = tf.saved_model.load(folder)
    signature = loaded.signatures["serving_default"]
    signature(**request((32, 32)))  # TensorFlow optimises the graph in the first call.
    pair, times = request(SIZE), []
    for _ in range(repeats):
        start = time.perf_counter()
        flow = signature(**pair)["flow"].numpy()
        times.append(time.perf_counter() - start)
    return Served(flow, statistics.median(times), peak_memory.peak_megabytes())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="default")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()

    def measure(portable: bool) -> Served:
        with tempfile.TemporaryDirectory() as folder:
            export(arguments.model, folder, portable=portable)
            return peak_memory.in_new_process(serve, folder, arguments.repeats)

    native, portable = measure(False), measure(True)
    print("| Export | Seconds a pair | Peak MB of the process |\n| --- | --- | --- |")
    for name, served in ("native", native), ("portable", portable):
        print(f"| {name} | {served.seconds:.2f} | {served.megabytes:.0f} |")
    difference = np.linalg.norm(portable.flow - native.flow, axis=-1).mean()
    print(f"\nPortable takes {portable.seconds / native.seconds:.1f} times as long (goal: 30).")
    print(f"Its flow differs by {difference:.2g} px on average (goal: 0.05).")


if __name__ == "__main__":
    main()
