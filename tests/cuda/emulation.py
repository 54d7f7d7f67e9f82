"""Builds the GPU kernels for the emulator, and runs calls through them."""

import os
import subprocess
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from op_build.compiler import Build, find_compiler
from op_build.cuda import kernel_sources
from op_build.plan import FLAGS, ROOT, Unit

FOLDER = ROOT / ".build" / "emulator"
ORDERS = "forward", "reverse", "shuffled"
HERE = Path("tests/cuda")

# Fibers change stacks behind the back of the shadow stack and of fortified longjmp.
_FLAGS = (*FLAGS, f"-I{HERE}/emulator", "-fcf-protection=none", "-Wno-unknown-pragmas")
_SANITIZERS = ("-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all")


@dataclass(frozen=True)
class Variant:
    """One way to compile the kernels."""

    name: str
    flags: tuple[str, ...]
    link_flags: tuple[str, ...] = ()

    def unit(self, source, *first_flags):
        # The emulator's shared memory is an array of bytes, hence the aliasing flag.
        flags = (*first_flags, *_FLAGS, "-xc++", "-fno-strict-aliasing", *self.flags)
        return Unit(source, flags, self.name)


PLAIN = Variant("plain", ("-O1",))
SANITIZED = Variant("sanitized", ("-Og", *_SANITIZERS), _SANITIZERS)
RACES = Variant("races", ("-O1", "-fsanitize=thread"))

RUNTIME = [Unit(HERE / f"emulator/{name}.cc", (*_FLAGS, "-O1")) for name in ("runtime", "races")]
_DRIVER_SOURCES = "tests/native/driver.cc", "tests/cuda/driver_adapter.cc"
_DRIVER = [
    Unit(Path(source), (*FLAGS, "-O0"))
    for source in (*_DRIVER_SOURCES, "tf_ops/runtime/instruction_set.cc")
]


def builder(folder=FOLDER):
    return Build(folder, find_compiler(), warnings_are_errors=True)


def link_driver(variant, target, replacements=None):
    """`replacements` maps a kernel source to an object that takes its place."""
    replacements = replacements or {}
    kernels = [variant.unit(source) for source in kernel_sources() if source not in replacements]
    objects = builder().compile([*kernels, *RUNTIME, *_DRIVER])
    builder().link([*replacements.values(), *objects], variant.link_flags, target)
    return target


@cache
def driver(variant):
    return link_driver(variant, FOLDER / f"{variant.name}_driver")


@dataclass(frozen=True)
class Outcome:
    output: bytes
    log: str
    problem: str | None  # why the driver stopped, or the first result that is not the CPU's


def emulate(program, calls, **settings):
    """Runs forward and backward. A setting `x` is the variable EMULATOR_X."""
    variables = {f"EMULATOR_{name.upper()}": str(value) for name, value in settings.items()}
    result = subprocess.run(
        [program, "1"],
        input=b"".join(call.encoded() for call in calls),
        env=os.environ | variables | {"ASAN_OPTIONS": "detect_stack_use_after_return=0"},
        capture_output=True,
    )
    log = result.stderr.decode()
    crash = f"exit code {result.returncode}: {log}"
    return Outcome(
        result.stdout, log, crash if result.returncode else _differ(calls, result.stdout)
    )


def _differ(calls, output):
    for call in calls:
        for position, expected in enumerate(map(np.ravel, call.expected())):
            actual = np.frombuffer(output[: expected.nbytes], expected.dtype)
            output = output[expected.nbytes :]
            tolerance = {"float64": 1e-9, "float32": 1e-4, "int32": 0}[expected.dtype.name]
            scale = np.maximum(np.abs(expected), np.abs(expected).mean())
            if not (np.abs(actual - expected) <= tolerance * scale).all():
                return f"result {position} of {call} differs from the CPU's"
    return "more output than expected" if output else None
