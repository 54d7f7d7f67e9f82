"""The emulator's tests can fail: each fault that is put into the kernels here is caught."""

import shutil
from pathlib import Path

import pytest

from op_build.plan import ROOT
from tests.cuda import cases
from tests.cuda.emulation import (
    ORDERS,
    PLAIN,
    RACES,
    SANITIZED,
    builder,
    driver,
    emulate,
    link_driver,
)

pytestmark = pytest.mark.cuda

BARRIERS = [
    pytest.param(path.parent.name, f"{path.name}:{number}", id=f"{path.name}:{number}")
    for path in sorted(ROOT.glob("tf_ops/*/*.cu*"))
    for number, line in enumerate(path.read_text().splitlines(), 1)
    if "__syncthreads()" in line
]


def mutated(folder, variant, op, file, old, new):
    """Runs an op's small cases, with `old` replaced in a copy of one of its files."""
    shutil.copytree(ROOT / "tf_ops", folder / "tf_ops")
    path = folder / "tf_ops" / file
    assert path.read_text().count(old) == 1
    path.write_text(path.read_text().replace(old, new))
    source = Path("tf_ops") / op / f"{op}_gpu.cu"
    unit = variant.unit(folder / source, f"-I{folder}")
    (mutant,) = builder(folder).compile([unit])
    program = link_driver(variant, folder / "driver", {source: mutant})
    return emulate(program, cases.SMALL[op]).problem or "no problem"


@pytest.mark.parametrize(("op", "barrier"), BARRIERS)
def test_leaving_out_any_barrier_changes_a_result(op, barrier):
    def problem(**settings):
        return emulate(driver(PLAIN), cases.SMALL[op], **settings).problem

    assert problem() is None
    assert any("differs" in (problem(order=order, skip_barrier=barrier) or "") for order in ORDERS)


@pytest.mark.parametrize(("op", "barrier"), BARRIERS)
def test_leaving_out_any_barrier_is_a_race(op, barrier):
    outcome = emulate(driver(RACES), cases.SMALL[op], skip_barrier=barrier)
    assert "a race between threads" in outcome.problem


def test_a_halo_one_pixel_too_thin_changes_a_result(tmp_path):
    change = "kHalo = kIterations;", "kHalo = kIterations - 1;"
    assert "differs" in mutated(tmp_path, PLAIN, "inpaint", "inpaint/inpaint_tiles.cuh", *change)


def test_a_plain_addition_in_place_of_an_atomic_is_a_race(tmp_path):
    change = "atomicAdd(gradients.second + target, term)", "gradients.second[target] += term"
    assert "a race" in mutated(tmp_path, RACES, "quad_fit", "gpu/score_gradients.cuh", *change)


@pytest.mark.parametrize(
    ("old", "new", "report"),
    [
        ("shape.Pixels() - first)", "shape.Pixels() - first + 1)", "heap-buffer-overflow"),
        ("sizeof(Windows<T>)", "sizeof(Windows<T>) / 2", "use-after-poison"),
        ("{blocks, ", "{blocks + (*problem.flow != *problem.flow), ", "use-after-poison"),
    ],
    ids=["a pixel too many", "too little shared memory", "the host reads GPU memory"],
)
def test_a_stray_access_stops_address_sanitizer(tmp_path, old, new, report):
    file = "local_correlation/local_correlation_gpu.cu"
    assert report in mutated(tmp_path, SANITIZED, "local_correlation", file, old, new)
