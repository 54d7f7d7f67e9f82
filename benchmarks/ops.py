"""Times each op at 1024×436 beside its baseline, in one run.

python -m benchmarks.ops [solvers] [correlation] [local] [cores] [memory] [--device gpu] [--avx2]
"""

import argparse
import os
import statistics
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from types import ModuleType
from typing import NamedTuple

from benchmarks import contenders, peak_memory

if "--avx2" in sys.argv:
    contenders.hold_to_avx2()
# Gives each session a thread pool of its own size. TensorFlow reads it once.
os.environ["TF_OVERRIDE_GLOBAL_THREADPOOL"] = "true"

import tensorflow as tf

from flowinpaint_tf import ops
from flowinpaint_tf.ops import stock

HEIGHT, WIDTH = 436, 1024
ITERATIONS, STOCK_ITERATIONS = 1000, 100
MATMUL_SIDE = 5700  # Its cube is the 185 G multiply-adds of the paper's search.
# The widest instruction set to use, or "" for no limit.
CAP = os.environ.get("FLOWINPAINT_ISA", "")

Work = Callable[[], object]


class Row(NamedTuple):
    name: str
    figure: str
    goal: str = ""
    detail: str = ""


def variable(*shape: int, low: float = 0, high: float = 1) -> tf.Tensor:
    """Random numbers that the graph's optimiser cannot fold away."""
    return tf.convert_to_tensor(tf.Variable(tf.random.uniform(shape, low, high)))


def solver(source: ModuleType, name: str, iterations: int, backward: bool = False) -> object:
    frame = (1, HEIGHT, WIDTH)
    inputs = [variable(*frame, 2, high=20), variable(*frame, 1, high=0.05), variable(*frame, 2)]
    if name == "TV":
        solution = source.tv_inpaint(*inputs, iterations=iterations)
    else:
        solution = source.tgv_inpaint(*inputs, 8.0, iterations=iterations).solution
    return tf.gradients(solution, inputs, solution) if backward else solution


def correlation(precision: str) -> object:
    first, second = (variable(1, HEIGHT // 2, WIDTH // 2, 64, low=-1) for _ in range(2))
    return ops.bidirectional_correlation(first, second, 96, precision=precision)


def quad_fit() -> object:
    first, second = (variable(1, HEIGHT, WIDTH, 64, low=-1) for _ in range(2))
    coarse_flow = tf.cast(variable(1, HEIGHT // 2, WIDTH // 2, 2, high=3), tf.int32)
    return ops.quad_fit(first, second, coarse_flow)


def local_correlation() -> object:
    first, second = (variable(1, HEIGHT, WIDTH, 16, low=-1) for _ in range(2))
    return ops.local_correlation(first, second, variable(1, HEIGHT, WIDTH, 2, high=3), 2)


def read_features(channels: int) -> object:
    return [tf.reduce_sum(variable(1, HEIGHT, WIDTH, channels)) for _ in range(2)]


def matmul() -> object:
    return variable(MATMUL_SIDE, MATMUL_SIDE) @ variable(MATMUL_SIDE, MATMUL_SIDE)


def prepare(build: Work, device: str, instruction_set: str = CAP, threads: int = 0) -> Work:
    """A call that runs the graph of `build`, and leaves its results on the device."""
    with tf.Graph().as_default() as graph, tf.device(f"/{device}:0"):
        tf.random.set_seed(0)
        results = tf.nest.flatten(build())
        # Fetching one element of each makes a GPU finish, and copies next to nothing.
        fetches = [tf.reshape(result, [-1])[0] for result in results]
        initialise = tf.compat.v1.global_variables_initializer()
    config = tf.compat.v1.ConfigProto(intra_op_parallelism_threads=threads)
    config.allow_soft_placement = True
    session = tf.compat.v1.Session(graph=graph, config=config)
    session.run(initialise)

    def run() -> None:
        os.environ["FLOWINPAINT_ISA"] = instruction_set
        session.run(fetches)

    return run


def median_seconds(works: dict[str, Work], repeats: int) -> dict[str, float]:
    """Interleaved, so that a busy moment costs all alike. The first round only warms up."""
    times: dict[str, list[float]] = {name: [] for name in works}
    for _ in range(repeats + 1):
        for name, work in works.items():
            start = time.perf_counter()
            work()
            times[name].append(time.perf_counter() - start)
    return {name: statistics.median(seconds[1:]) for name, seconds in times.items()}


def variants(device: str) -> dict[str, str]:
    """Labels and instruction sets: the widest, and AVX2, which is what most laptops have."""
    if device == "gpu":
        return {"gpu": ""}
    available = ops.instruction_sets()
    widest = CAP if CAP in available else available[-1]
    return {name: name for name in reversed(available) if name in (widest, "avx2")}


def solvers(device: str, repeats: int) -> Iterator[Row]:
    for name, goal in ("TV", "at least 20"), ("TGV", "at least 16"):
        works = {"stock": prepare(partial(solver, stock, name, STOCK_ITERATIONS), device)}
        for label, isa in variants(device).items():
            works[label] = prepare(partial(solver, ops, name, ITERATIONS), device, isa)
        works["both"] = prepare(partial(solver, ops, name, ITERATIONS, True), device)
        seconds = median_seconds(works, repeats)

        updates = HEIGHT * WIDTH * 2 / 1e9
        baseline = updates * STOCK_ITERATIONS / seconds["stock"]
        for label in variants(device):
            rate = updates * ITERATIONS / seconds[label]
            detail = f"{rate:.2f} against {baseline:.3f} G updates/s"
            yield Row(
                f"{name} speed over stock ops, {label}", f"{rate / baseline:.1f}", goal, detail
            )
        ratio = seconds["both"] / seconds[next(iter(variants(device)))]
        detail = f"{seconds['both']:.2f} s for {ITERATIONS} iterations"
        yield Row(f"{name} forward and backward over forward", f"{ratio:.1f}", "at most 8", detail)


def correlations(device: str, repeats: int) -> Iterator[Row]:
    goals = {"exact": "at most 1.5", "int8": "at most 0.6"}
    works = {
        f"{precision}, {label}": prepare(partial(correlation, precision), device, isa)
        for label, isa in variants(device).items()
        for precision in goals
    }
    seconds = median_seconds(works | {"matmul": prepare(matmul, device)}, repeats)
    for name in works:
        ratio, goal = seconds[name] / seconds["matmul"], goals[name.split(",")[0]]
        detail = f"{seconds[name]:.2f} against {seconds['matmul']:.2f} s"
        yield Row(f"Correlation time over matmul, {name}", f"{ratio:.2f}", goal, detail)


def local_matching(device: str, repeats: int) -> Iterator[Row]:
    builds = ("Quad fit", quad_fit, 64), ("Local correlation", local_correlation, 16)
    for name, build, channels in builds:
        works = {
            "op": prepare(build, device),
            "read": prepare(partial(read_features, channels), device),
        }
        op, read = median_seconds(works, repeats).values()
        detail = f"{1000 * op:.0f} against {1000 * read:.1f} ms"
        yield Row(f"{name} time over summing its features", f"{op / read:.1f}", detail=detail)


def cores(device: str, repeats: int) -> Iterator[Row]:
    builds: dict[str, Work] = {
        "TV": partial(solver, ops, "TV", ITERATIONS),
        "TGV": partial(solver, ops, "TGV", ITERATIONS),
        "TV with backward": partial(solver, ops, "TV", ITERATIONS, True),
        "Correlation": partial(correlation, "exact"),
        "Correlation, int8": partial(correlation, "int8"),
        "Quad fit": quad_fit,
        "Local correlation": local_correlation,
    }
    for name, build in builds.items() if device == "cpu" else ():
        works = {"one": prepare(build, device, threads=1), "two": prepare(build, device, threads=2)}
        one, two = median_seconds(works, repeats).values()
        detail = f"{two:.3f} against {one:.3f} s"
        yield Row(
            f"{name}: speed on two cores over one", f"{one / two:.2f}", "at least 1.6", detail
        )


def gradient_megabytes(device: str, iterations: int) -> float:
    prepare(partial(solver, ops, "TV", 1, True), device)()  # Starts TensorFlow's own machinery.
    run = prepare(partial(solver, ops, "TV", iterations, True), device)
    if device == "gpu":
        before = tf.config.experimental.get_memory_info("GPU:0")["current"]
        run()
        return (tf.config.experimental.get_memory_info("GPU:0")["peak"] - before) / 1e6
    peak_memory.reset_peak()
    before = peak_memory.resident_megabytes()
    run()
    return peak_memory.peak_megabytes() - before


def memory(device: str, repeats: int) -> Iterator[Row]:
    for iterations, goal in (4000, "at most 600"), (10_000, "at most 1000"):
        megabytes = peak_memory.in_new_process(gradient_megabytes, device, iterations)
        yield Row(f"TV gradient, {iterations} iterations: extra MB", f"{megabytes:.0f}", goal)


def main() -> None:
    groups = {
        "memory": memory,
        "solvers": solvers,
        "correlation": correlations,
        "local": local_matching,
        "cores": cores,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", help=f"any of {', '.join(groups)}; by default all")
    parser.add_argument("--device", choices=["cpu", "gpu"], default="cpu")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--avx2", action="store_true", help="hold the baselines to AVX2 too")
    arguments = parser.parse_args()
    if unknown := set(arguments.groups) - set(groups):
        parser.error(f"there is no group {min(unknown)!r}")
    if arguments.device == "gpu" and not tf.config.list_physical_devices("GPU"):
        parser.error("TensorFlow sees no GPU")

    print("| Figure | Measured | Goal | From |\n| --- | --- | --- | --- |")
    for name, group in groups.items():
        if name in (arguments.groups or groups):
            for row in group(arguments.device, arguments.repeats):
                print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
