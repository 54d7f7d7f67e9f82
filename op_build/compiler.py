"""An incremental, parallel C++ build."""

import hashlib
import json
import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from op_build.plan import ROOT, Unit


class BuildError(Exception):
    """The build cannot go on. The message says what to do."""


def ops_are_required() -> bool:
    """Whether to fail, and not to fall back on stock ops, if the ops cannot be built."""
    return os.environ.get("FLOWINPAINT_OPS") == "compiled" or os.getenv("FLOWINPAINT_CUDA") == "1"


def find_compiler() -> list[str]:
    """The command in CXX, or else the first C++ compiler on the PATH."""
    if sys.platform == "win32":
        raise BuildError("flowinpaint's ops cannot be built on Windows. WSL can build them.")
    chosen = shlex.split(os.environ.get("CXX", ""))
    for command in [chosen] if chosen else [["g++"], ["c++"], ["clang++"]]:
        if shutil.which(command[0]):
            return command
    problem = f"CXX names {chosen[0]!r}, which was not found" if chosen else "none is on the PATH"
    raise BuildError(
        f"flowinpaint needs a C++17 compiler to build its ops, and {problem}. Install one "
        "(Debian and Ubuntu: `apt install g++`; Fedora: `dnf install gcc-c++`) or name it in CXX."
    )


class Build:
    """Compiles into `folder`, redoing only the objects whose command or inputs have changed.

    Inputs are compared by content, so a fresh checkout of the same sources costs nothing. System
    headers are not tracked: `system_version` stands for them.
    """

    def __init__(
        self,
        folder: Path,
        compiler: Sequence[str],
        *,
        system_version: str = "",
        warnings_are_errors: bool = False,
        error_flags: Sequence[str] = ("-Werror",),
    ) -> None:
        self._folder = folder.resolve()
        self._compiler = list(compiler)
        self._warnings_are_errors = warnings_are_errors
        self._error_flags = error_flags
        self._versions = [_run([*compiler, "--version"]).stdout, system_version]

    def compile(self, units: Sequence[Unit]) -> list[Path]:
        """Brings the objects up to date, and returns their paths in the order given."""
        import fcntl  # Windows has none, and must get as far as `find_compiler`.

        self._folder.mkdir(parents=True, exist_ok=True)
        with open(self._folder / "lock", "w") as lock, ThreadPoolExecutor(_core_count()) as pool:
            fcntl.flock(lock, fcntl.LOCK_EX)
            # Every unit runs even if one fails, so that the next build has less to do.
            jobs = [pool.submit(self._compile_if_stale, unit) for unit in units]
            failures = [str(error) for job in jobs if (error := job.exception())]
        if failures:
            raise BuildError(failures[0])
        return [job.result() for job in jobs]

    def link(self, objects: Sequence[Path], flags: Sequence[str], target: Path) -> None:
        """Replaces `target` by renaming, so a process that has the old one mapped lives on."""
        target = target.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        partial = target.with_name(f".{os.getpid()}.{target.name}")
        # The default linker takes six times as long to read TensorFlow's symbols.
        linker = ["-fuse-ld=gold"] if shutil.which("ld.gold") else []
        arguments = [*linker, *map(str, objects), "-pthread", *flags, "-o", str(partial)]
        try:
            _run([*self._compiler, *arguments])
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)

    def _compile_if_stale(self, unit: Unit) -> Path:
        target = self._folder / unit.object_name
        stamp, depfile = target.with_suffix(".json"), target.with_suffix(".d")
        command = [*self._compiler, *unit.flags, "-c", str(unit.source)]
        recipe = [*command, *self._versions]
        if target.exists() and self._is_fresh(stamp, recipe):
            return target

        target.parent.mkdir(parents=True, exist_ok=True)
        stamp.unlink(missing_ok=True)
        print(f"compiling {unit.source} ({unit.instruction_set})\n", end="", flush=True)
        strictness = self._error_flags if self._warnings_are_errors else []
        target.touch()
        started = target.stat().st_mtime_ns
        outputs = ["-MMD", "-MT", "object", "-MF", str(depfile), "-o", str(target)]
        warnings = _run([*command, *strictness, *outputs]).stderr
        sys.stderr.write(warnings)

        inputs = shlex.split(depfile.read_text().replace("\\\n", " ").partition(":")[2])
        digests = {name: _digest(name) for name in inputs}
        finished = target.stat().st_mtime_ns
        # A file saved while the compiler ran may not be the one that it read.
        if not any(started <= (ROOT / name).stat().st_mtime_ns <= finished for name in inputs):
            record = {"recipe": recipe, "inputs": digests, "warned": bool(warnings)}
            stamp.write_text(json.dumps(record))
        return target

    def _is_fresh(self, stamp: Path, recipe: list[str]) -> bool:
        try:
            record = json.loads(stamp.read_text())
            return (
                _without_system_paths(record["recipe"]) == _without_system_paths(recipe)
                and not (record["warned"] and self._warnings_are_errors)
                and all(_digest(name) == digest for name, digest in record["inputs"].items())
            )
        except (OSError, ValueError):
            return False


def _without_system_paths(recipe: list[str]) -> list[str]:
    """pip unpacks TensorFlow somewhere new for each build, and the objects are the same."""
    return [word for word in recipe if not word.startswith("-isystem")]


def _digest(name: str) -> str:
    return hashlib.sha256((ROOT / name).read_bytes()).hexdigest()


def _core_count() -> int:
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    return min(cores, 8)  # A file that includes TensorFlow needs about a gigabyte to compile.


def _run(command: Sequence[str]) -> subprocess.CompletedProcess[str]:
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, errors="replace")
    if result.returncode != 0:
        raise BuildError(f"{shlex.join(command)} failed:\n{result.stdout}{result.stderr}")
    return result
