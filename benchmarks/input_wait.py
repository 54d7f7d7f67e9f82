"""How much of a training step is spent waiting for synthetic scenes.

python benchmarks/input_wait.py [--model M] [--stage STAGE] [--precision P] [--photos FOLDER]

"waiting" is the time that a step blocks on its batch. Rendering also takes cores from the step, so
"slowdown" compares whole steps with the same steps on batches that are already in memory.
"""

import argparse
import itertools
import time
from collections.abc import Iterator
from typing import Any

import keras
import numpy as np

import flowinpaint_tf as fi
from flowinpaint_tf.training.trainer_model import Trainer, select_stage

SIZE = (192, 192)
BATCH_SIZE = 2
ROUNDS = 3
# Enough scenes to make most of the textures and outlines that later ones reuse.
WARM_UP_BATCHES = 50


def timed_steps(model: keras.Model, batches: Iterator[Any], count: int) -> np.ndarray:
    """The seconds that each step waited, and that it took in all."""
    times = []
    for _ in range(count):
        start = time.perf_counter()
        frames, flow = next(batches)
        arrived = time.perf_counter()
        model.train_on_batch(frames, flow)
        times.append((arrived - start, time.perf_counter() - start))
    return np.array(times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--model", default="default")
    parser.add_argument("--stage", choices=("matching", "inpainting"), default="matching")
    parser.add_argument("--precision", choices=("float32", "reduced"), default="float32")
    parser.add_argument("--photos", help="a folder of photos for the textures")
    parser.add_argument(
        "--steps", type=int, default=25, help="in a round; far more than are prefetched"
    )
    arguments = parser.parse_args()
    flow_model = fi.load_model(arguments.model, precision=arguments.precision)
    model = Trainer(select_stage(flow_model, arguments.stage))
    model.compile(fi.training.Muon())

    scenes = fi.data.synthetic(size=SIZE, photos=arguments.photos)
    live = iter(scenes.batch(BATCH_SIZE))
    for _ in range(WARM_UP_BATCHES):
        next(live)
    start = time.perf_counter()
    stored = list(itertools.islice(live, arguments.steps))
    pair_seconds = (time.perf_counter() - start) / (arguments.steps * BATCH_SIZE)

    timed_steps(model, itertools.cycle(stored), 2)
    # Alternating rounds and medians, since the machine's speed drifts.
    rounds = [
        [timed_steps(model, batches, arguments.steps).mean(0) for batches in (live, iter(stored))]
        for _ in range(ROUNDS)
    ]
    (waiting, step), (_, baseline) = np.median(rounds, axis=0)

    print(f"{arguments.model}, {arguments.stage}, {arguments.precision}, {BATCH_SIZE} × {SIZE}")
    print(f"rendering a pair  {1e3 * pair_seconds:7.1f} ms")
    print(f"step from memory  {1e3 * baseline:7.1f} ms")
    print(f"step on scenes    {1e3 * step:7.1f} ms")
    print(f"waiting           {waiting / step:7.1%}")
    print(f"slowdown          {step / baseline - 1:7.1%}")


if __name__ == "__main__":
    main()
