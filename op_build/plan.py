"""Which objects make up the op library, and with which flags."""

import platform
import runpy
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
_SHARED = runpy.run_path(str(ROOT / "op_build" / "flags.bzl"))
FLAGS: tuple[str, ...] = (*_SHARED["FLAGS"], "-I.")


@dataclass(frozen=True)
class Unit:
    """One run of the compiler. `source` is relative to the repository's root."""

    source: Path
    flags: tuple[str, ...]
    instruction_set: str = "baseline"

    @property
    def object_name(self) -> Path:
        return self.source.with_suffix(f".{self.instruction_set}.o")


def binding_units(tensorflow_flags: Sequence[str]) -> list[Unit]:
    return [Unit(source, (*FLAGS, *tensorflow_flags)) for source in _matching("BINDINGS")]


def kernel_units(machine: str = platform.machine()) -> list[Unit]:
    """The objects that need no TensorFlow, in link order."""
    simd = _matching("SIMD_KERNELS")
    special = {*simd, *_matching("BINDINGS")}
    units = [Unit(source, FLAGS) for source in _matching("SOURCES") if source not in special]
    for name, flags in _SHARED["INSTRUCTION_SETS"].items():
        if name == "baseline" or machine.lower() in ("x86_64", "amd64"):
            units += [Unit(source, (*FLAGS, *flags), name) for source in simd]
    return units


def _matching(kind: str) -> list[Path]:
    return sorted(path.relative_to(ROOT) for path in ROOT.glob(_SHARED[kind]))
