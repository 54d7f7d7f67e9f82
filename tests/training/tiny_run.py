"""One short run of the real model, which the tests repeat under different circumstances."""

import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np

STEPS = 5


def command(home, folder, checkpoint_seconds=60):
    return [
        *("train", str(folder), "--model", str(home / "start.keras")),
        *("--data", "folder", "--root", str(home / "pairs"), "--size", "20x16"),
        *("--steps", str(STEPS), "--checkpoint-seconds", str(checkpoint_seconds)),
    ]


def stored_weights(folder):
    """Every number in the checkpoint: the model's, and the optimiser's."""
    with np.load(folder / "checkpoint.npz") as stored:
        return np.concatenate([stored[f"arr_{i}"].ravel() for i in range(len(stored) - 1)])


@contextmanager
def python(*arguments, **environment):
    """A process that cannot outlive the test, with stdout and stderr as one stream of text."""
    with subprocess.Popen(
        [sys.executable, "-u", "-m", *map(str, arguments)],
        cwd=Path(__file__).parents[2],
        env=os.environ | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def read_until(process, prefix):
    seen = []
    for line in process.stdout:
        if line.startswith(prefix):
            return
        seen.append(line)
    raise AssertionError(f"The process ended before {prefix!r}:\n{''.join(seen)}")
