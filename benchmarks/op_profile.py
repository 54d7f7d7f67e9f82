"""Shows where a model's time goes, op by op.

python -m benchmarks.op_profile [MODEL[:QUALITY]] [--size 1024x436] [--avx2] [--nodes]

Ops run one at a time. Each node counts with its least time, which a busy machine disturbs least.
"""

import argparse
import os
import tempfile
from collections import Counter, defaultdict
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks import contenders


def node_milliseconds(run: Callable[[], object]) -> Counter[tuple[str, str]]:
    """The time of each (node, op) in one call, from TensorFlow's profiler."""
    import tensorflow as tf
    from tensorflow.tsl.profiler.protobuf.xplane_pb2 import XSpace

    options = tf.profiler.experimental.ProfilerOptions(host_tracer_level=3, device_tracer_level=0)
    with tempfile.TemporaryDirectory() as folder:
        with tf.profiler.experimental.Profile(folder, options):
            run()
        space = XSpace.FromString(next(Path(folder).rglob("*.xplane.pb")).read_bytes())
    times: Counter[tuple[str, str]] = Counter()
    for plane in space.planes:
        for event in (event for line in plane.lines for event in line.events):
            # An op's event is named "node:Op". The runtime's own have "::" or no colon.
            parts = plane.event_metadata[event.metadata_id].name.split(":")
            if len(parts) == 2 and parts[1].isidentifier():
                times[parts[0], parts[1]] += event.duration_ps / 1e9
    return times


def print_table(runs: list[Counter[tuple[str, str]]], by_node: bool, rows: int) -> None:
    groups = defaultdict(list)
    for node, op in runs[0]:
        groups[f"{op} {node}" if by_node else op].append(min(run[node, op] for run in runs))
    total = sum(map(sum, groups.values()))
    print("| Op | Nodes | ms | Share |\n| --- | --: | --: | --: |")
    for name, times in sorted(groups.items(), key=lambda item: -sum(item[1]))[:rows]:
        print(f"| {name} | {len(times)} | {sum(times):.1f} | {sum(times) / total:.1%} |")
    print(f"| All | {len(runs[0])} | {total:.1f} | |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", nargs="?", default="auto", help="NAME[:QUALITY]")
    parser.add_argument("--size", default="1024x436", help="WIDTHxHEIGHT")
    parser.add_argument("--threads", type=int, default=len(os.sched_getaffinity(0)))
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--rows", type=int, default=20)
    parser.add_argument("--nodes", action="store_true", help="a row for each node, not each op")
    parser.add_argument("--avx2", action="store_true", help="hold every library to AVX2")
    arguments = parser.parse_args()
    if arguments.avx2:
        contenders.hold_to_avx2()
    os.environ["TF_NUM_INTEROP_THREADS"] = "1"
    contenders.import_libraries(arguments.model, arguments.threads)
    from flowinpaint_tf.io.frames import resize_channel

    width, height = map(int, arguments.size.split("x"))
    noise = np.random.default_rng(0).uniform(0, 255, (3, height // 4, width // 4))
    first = np.dstack([resize_channel(x.astype(np.float32), (height, width)) for x in noise])
    frames = first.astype(np.uint8), np.roll(first, (3, -7), (0, 1)).astype(np.uint8)
    estimate = contenders.make(arguments.model)
    estimate(*frames)
    runs = [node_milliseconds(lambda: estimate(*frames)) for _ in range(arguments.repeats)]
    print_table(runs, arguments.nodes, arguments.rows)


if __name__ == "__main__":
    main()
