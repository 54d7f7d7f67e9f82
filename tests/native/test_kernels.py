"""The kernels on their own: under sanitizers, on aarch64, and as the linker sees them."""

import os
import platform
import subprocess
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import pytest

import flowinpaint_tf.ops as native
from op_build.compiler import Build, find_compiler
from op_build.plan import FLAGS, ROOT, Unit, kernel_units
from tests.native import calls
from tests.tools import require

DRIVER = Unit(Path("tests/native/driver.cc"), (*FLAGS, "-O0"))
SANITIZERS = ("-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all")


def build_driver(name, compiler, units, link_flags):
    folder = ROOT / ".build" / name
    build = Build(folder, compiler, warnings_are_errors=True)
    build.link(build.compile(units), link_flags, folder / "driver")
    return folder / "driver"


def run_driver(*command, instruction_set="baseline"):
    result = subprocess.run(
        list(map(str, command)),
        input=b"".join(call.encoded() for call in calls.CALLS),
        env=os.environ | {"FLOWINPAINT_ISA": instruction_set},
        capture_output=True,
    )
    assert result.returncode == 0, result.stderr.decode()
    return result.stdout


@pytest.fixture(scope="module")
def sanitized_driver():
    flags = (*SANITIZERS, "-O0")
    units = [replace(unit, flags=unit.flags + flags) for unit in (DRIVER, *kernel_units())]
    return build_driver("sanitized", find_compiler(), units, SANITIZERS)


@pytest.mark.toolchain
@pytest.mark.parametrize("instruction_set", native.instruction_sets())
def test_kernels_pass_address_and_undefined_behaviour_sanitizers(sanitized_driver, instruction_set):
    one, three = (run_driver(sanitized_driver, n, instruction_set=instruction_set) for n in (1, 3))
    calls.assert_driver_output(one)
    assert one == three


@pytest.mark.toolchain
def test_kernels_are_right_on_aarch64():
    compiler, emulator = require("aarch64-linux-gnu-g++"), require("qemu-aarch64")
    driver = build_driver("aarch64", [compiler], [DRIVER, *kernel_units("aarch64")], ["-static"])
    one, three = (run_driver(emulator, driver, workers) for workers in (1, 3))
    calls.assert_driver_output(one)
    assert one == three


@pytest.mark.skipif(platform.machine() != "x86_64", reason="only x86-64 has several sets")
def test_no_code_for_a_wide_instruction_set_can_stand_in_for_a_narrower_one():
    """The linker keeps one copy of a weak symbol, and an AVX-512 copy would crash other CPUs."""
    folder = ROOT / ".build" / "objects"
    objects = [folder / unit.object_name for unit in kernel_units()]
    if not all(path.exists() for path in objects):
        pytest.skip("the op library was not built in this folder")
    sets_of = defaultdict(set)
    for path in [*objects, *folder.rglob("*_op.baseline.o")]:
        listing = subprocess.check_output([require("nm"), "--defined-only", path], text=True)
        for _, kind, symbol in map(str.split, listing.splitlines()):
            if kind in "TW":
                sets_of[symbol].add(path.suffixes[0])
    assert set().union(*sets_of.values()) == {".baseline", ".avx2", ".avx512"}
    assert {symbol: sets for symbol, sets in sets_of.items() if len(sets) > 1} == {}
