"""Decides whether the build has GPU kernels, and compiles them."""

import ctypes
import os
import re
import runpy
import shutil
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path

from op_build.compiler import Build, BuildError
from op_build.plan import ROOT, Unit

_SHARED = runpy.run_path(str(ROOT / "op_build" / "cuda_flags.bzl"))


@dataclass(frozen=True)
class GpuKernels:
    """What CUDA adds to the library. The bindings are the same with and without it."""

    objects: list[Path] = field(default_factory=list)
    link_flags: list[str] = field(default_factory=list)
    architectures: list[int] = field(default_factory=list)
    cuda_major: int | None = None


def build_gpu_kernels(
    folder: Path, compiler: Sequence[str], *, warnings_are_errors: bool = False
) -> GpuKernels:
    """Compiles the kernels if they are wanted. To ptxas, a register spill is a warning."""
    nvcc = choose_nvcc()
    if nvcc is None:
        return GpuKernels()
    try:
        runtime = _static_runtime(nvcc)
        objects = compile_with_nvcc(nvcc, kernel_sources(), folder, compiler, warnings_are_errors)
    except BuildError as error:
        raise BuildError(
            f"{error}\nThe GPU kernels need a whole CUDA toolkit, 12 or later, and a C++ compiler "
            "that it supports. FLOWINPAINT_CUDA=0 builds for the CPU alone."
        ) from None
    link_flags = [str(runtime), *_SHARED["CUDA_LINK_FLAGS"]]
    return GpuKernels(objects, link_flags, _SHARED["ARCHITECTURES"], cuda_major(nvcc))


def cuda_major(nvcc: str) -> int | None:
    banner = subprocess.run([nvcc, "--version"], capture_output=True, text=True).stdout
    release = re.search(r"release (\d+)\.", banner)
    return int(release[1]) if release else None


def kernel_sources() -> list[Path]:
    return sorted(path.relative_to(ROOT) for path in ROOT.glob(_SHARED["CUDA_KERNELS"]))


def compile_with_nvcc(
    nvcc: str, sources: Sequence[Path], folder: Path, compiler: Sequence[str], strict: bool
) -> list[Path]:
    # The last word that is no option, since CXX may be "ccache g++".
    host = next(word for word in reversed(compiler) if shutil.which(word))
    build = Build(
        folder,
        [nvcc, f"--compiler-bindir={host}"],
        warnings_are_errors=strict,
        error_flags=["--Werror=all-warnings", "-Xptxas=--warning-as-error", "-Xcompiler=-Werror"],
    )
    flags = (*_SHARED["NVCC_FLAGS"], "-I.")
    return build.compile([Unit(source, flags, "cuda") for source in sources])


def choose_nvcc() -> str | None:
    """The compiler for the GPU kernels, or None if the build is for the CPU alone."""
    setting = os.environ.get("FLOWINPAINT_CUDA", "")
    if setting not in ("", "0", "1"):
        raise BuildError(f"Expected FLOWINPAINT_CUDA to be 0 or 1, received {setting!r}")
    if setting == "0" or (setting == "" and not _has_driver()):
        return None
    nvcc = find_nvcc()
    if nvcc is None and setting == "1":
        raise BuildError(
            "FLOWINPAINT_CUDA=1 needs nvcc, which is not in CUDA_HOME, on the PATH or in this "
            "Python environment. Install the CUDA toolkit, 12 or later."
        )
    return nvcc


def find_nvcc() -> str | None:
    """That of CUDA_HOME, or else one of CUDA 12, which needs no newer driver than TensorFlow."""
    home = os.environ.get("CUDA_HOME")
    candidates = [*([f"{home}/bin/nvcc"] if home else []), "nvcc", "/usr/local/cuda/bin/nvcc"]
    candidates.append(f"{sys.prefix}/cuda/bin/nvcc")  # where the Makefile installs it
    for distribution in metadata.distributions(name="nvidia-cuda-nvcc"):
        candidates += [str(f.locate()) for f in distribution.files or [] if f.name == "nvcc"]
    found = list(filter(None, map(shutil.which, candidates)))
    if not (home and shutil.which(candidates[0])):
        found.sort(key=lambda nvcc: cuda_major(nvcc) != 12)
    return found[0] if found else None


def _has_driver() -> bool:
    try:
        ctypes.CDLL("libcuda.so.1")
    except OSError:
        return False
    return True


def _static_runtime(nvcc: str) -> Path:
    # The program on the PATH may be a link or a script, so ask it where it lives.
    command = [nvcc, "--dryrun", "--link", "nothing.o"]
    plan = subprocess.run(command, capture_output=True, text=True).stderr
    folders = re.findall(r'-L([^"\s]+)', plan)
    folders += [f"{top}/lib" for top in re.findall(r"^#\$ TOP=(.+)$", plan, re.MULTILINE)]
    for folder in folders:
        if (library := Path(folder) / "libcudart_static.a").exists():
            return library.resolve()
    raise BuildError(f"{nvcc} has no libcudart_static.a.")


def main() -> None:
    """Prints the paths of nvcc and of its runtime, for Bazel and the Makefile."""
    os.environ["FLOWINPAINT_CUDA"] = "1"
    try:
        nvcc = str(choose_nvcc())
        print(nvcc, _static_runtime(nvcc), sep="\n")
    except BuildError as error:
        raise SystemExit(str(error)) from None


if __name__ == "__main__":
    main()
