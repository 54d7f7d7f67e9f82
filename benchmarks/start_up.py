"""Times a whole `flowinpaint flow` process beside one that only imports TensorFlow and Keras.

python -m benchmarks.start_up FIRST SECOND
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def seconds_of(arguments: list[str | Path]) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("frames", nargs=2, type=Path)
    parser.add_argument("--repeats", type=int, default=5)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        commands = (
            ["-c", "import tensorflow, keras"],
            ["-m", "flowinpaint_cli", "flow", *arguments.frames, "-o", Path(folder, "flow.flo")],
        )
        rounds = [list(map(seconds_of, commands)) for _ in range(arguments.repeats + 1)]
    imports, ours = map(statistics.median, zip(*rounds[1:], strict=True))
    print(f"{ours:.2f} s against {imports:.2f} s: {ours / imports:.2f} times (goal: at most 2)")


if __name__ == "__main__":
    main()
