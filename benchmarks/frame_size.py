"""How the time and memory of `estimate_flow` grow with the frame, up to 3840×2160.

python -m benchmarks.frame_size [--model M] [--quality Q] [--sizes 1024x436 3840x2160]
"""

import argparse
import time

import numpy as np
from PIL import Image

from benchmarks.peak_memory import in_new_process, peak_megabytes, resident_megabytes


def measure(model: str, quality: str, width: int, height: int) -> tuple[float, float, float]:
    """Returns the seconds for one pair, and the memory before it and at its peak."""
    import flowinpaint_tf as fi
    from flowinpaint_tf.evaluation.demo import motorcycle_pair

    options = {"model": model, "quality": quality}
    views = motorcycle_pair()[:2]
    frames = [np.asarray(Image.fromarray(view).resize((width, height))) for view in views]
    fi.estimate_flow(*(frame[:64, :64] for frame in frames), **options)  # Loads and traces.
    before, start = resident_megabytes(), time.perf_counter()
    fi.estimate_flow(*frames, scale=1, **options)
    return time.perf_counter() - start, before, peak_megabytes()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--model", default="auto")
    parser.add_argument("--quality", default="balanced")
    parser.add_argument("--sizes", nargs="+", default=["1024x436", "1920x1080", "3840x2160"])
    arguments = parser.parse_args()
    print("      size  seconds  peak MB  added MB   over the first size: pixels    time  memory")
    first = None
    for size in arguments.sizes:
        width, height = map(int, size.split("x"))
        seconds, before, peak = in_new_process(
            measure, arguments.model, arguments.quality, width, height
        )
        costs = np.array([width * height, seconds, peak - before])
        first = costs if first is None else first
        ratios = "".join(f"{ratio:8.1f}" for ratio in costs / first)
        print(f"{size:>10}{seconds:9.2f}{peak:9.0f}{peak - before:10.0f}{'':22}{ratios}")


if __name__ == "__main__":
    main()
