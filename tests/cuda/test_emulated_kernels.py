"""The GPU kernels and their launch code, run in the emulator and held to the CPU kernels."""

from functools import partial

import pytest

from benchmarks import gpu_estimate
from tests.cuda import cases
from tests.cuda.emulation import ORDERS, PLAIN, RACES, SANITIZED, driver, emulate
from tests.native.calls import Call

pytestmark = pytest.mark.cuda

NO_LIMIT = 2**40


def passing(variant, calls, **settings):
    outcome = emulate(driver(variant), calls, **settings)
    assert outcome.problem is None
    return outcome.output


@pytest.mark.parametrize("deterministic", [0, 1])
def test_feature_ops_match_the_cpu_under_sanitizers(deterministic):
    calls = cases.ALL_SMALL if deterministic else cases.FEATURE_OPS
    passing(SANITIZED, calls, order="shuffled", deterministic=deterministic)


def test_solvers_match_the_cpu_under_sanitizers():
    passing(SANITIZED, cases.INPAINTING, order="shuffled", side_by_side_bytes=NO_LIMIT)


def test_with_determinism_every_order_of_threads_gives_the_same_bits():
    outputs = {passing(PLAIN, cases.ALL, order=order, deterministic=1) for order in ORDERS}
    assert len(outputs) == 1


def test_without_determinism_the_order_of_atomics_shows():
    calls = cases.SMALL["local_correlation"]
    assert len({passing(PLAIN, calls, order=order) for order in ORDERS}) == len(ORDERS)


def test_solving_planes_in_groups_of_any_size_gives_the_same_bits():
    calls = [Call("tgv_inpaint", "float64", (2, 3, 5, 3), 8, True)]
    plane_bytes = 2 * 3 * 4 * 15 * 8  # checkpoints and history of three fields, stretches of 4
    runs = [
        emulate(driver(SANITIZED), calls, side_by_side_bytes=planes * plane_bytes)
        for planes in (0, 2, 4, 6)
    ]
    assert [run.problem for run in runs] == [None] * 4
    assert len({run.output for run in runs}) == 1
    launches = [int(run.log.split()[-2]) for run in runs]
    assert launches == [groups * launches[-1] for groups in (6, 3, 2, 1)]


@pytest.mark.parametrize("deterministic", [0, 1])
def test_no_two_threads_race(deterministic):
    float32_solvers = [
        Call("tv_inpaint", "float32", (1, 2, 57, 1), 2, True),
        Call("tgv_inpaint", "float32", (1, 25, 2, 1), 2, True),
    ]
    calls = cases.ALL_SMALL + ([] if deterministic else float32_solvers)
    passing(RACES, calls, deterministic=deterministic)


@pytest.mark.parametrize("deterministic", [0, 1])
def test_any_failed_allocation_or_launch_is_reported_and_ends_the_work(deterministic):
    passing(PLAIN, cases.ALL_SMALL, faults=1, deterministic=deterministic)


@pytest.mark.parametrize(
    ("op", "size", "option", "counted"),
    [
        ("tv_inpaint", 17, False, partial(gpu_estimate.solver, iterations=17, tgv=False)),
        ("tgv_inpaint", 9, False, partial(gpu_estimate.solver, iterations=9, tgv=True)),
        (cases.TWO_WAY, 1, False, partial(gpu_estimate.correlation, radius=1, int8=False)),
        (cases.TWO_WAY, 1, True, partial(gpu_estimate.correlation, radius=1, int8=True)),
        ("quad_fit", 0, True, gpu_estimate.quad_fit),
        ("local_correlation", 2, False, partial(gpu_estimate.local_correlation, radius=2)),
    ],
)
def test_the_estimate_counts_the_launches_and_blocks_that_are_run(op, size, option, counted):
    shape = (1, 49, 65, 2)
    log = emulate(driver(PLAIN), [Call(op, "float32", shape, size, option)]).log
    work = list(counted(shape))
    assert log.splitlines()[0] == f"{sum(w.launches for w in work)} {sum(w.blocks for w in work)}"
