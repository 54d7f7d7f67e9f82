"""What the build must know about the TensorFlow in this environment."""

import contextlib
import json
import subprocess
import sys
from dataclasses import asdict, dataclass
from importlib import metadata, util
from pathlib import Path

from op_build.compiler import BuildError

_OLDEST = "2.20"
_QUERY = """
import json, tensorflow as tf
print(json.dumps([tf.__version__, tf.sysconfig.get_compile_flags(), tf.sysconfig.get_link_flags()]))
"""


@dataclass(frozen=True)
class TensorFlow:
    version: str
    compile_flags: list[str]
    link_flags: list[str]


def requirement(compiled: bool) -> str:
    """Compiled ops pin the installed minor version, since the C++ interface changes with each."""
    for name in ("tensorflow", "tensorflow-cpu", "tf-nightly"):
        try:
            major, minor = metadata.version(name).split(".")[:2]
        except metadata.PackageNotFoundError:
            continue
        return f"{name}=={major}.{minor}.*" if compiled else f"{name}>={_OLDEST}"
    raise BuildError(
        "flowinpaint compiles its ops against TensorFlow, which is not installed. Run "
        "`pip install tensorflow` first, or let pip do so by leaving out --no-build-isolation."
    )


def find_tensorflow(cache: Path) -> TensorFlow:
    """Importing TensorFlow takes longer than most rebuilds, so its answer is kept in `cache`."""
    spec = util.find_spec("tensorflow")
    if spec is None or spec.origin is None:
        raise BuildError("TensorFlow's files are missing. Reinstall it with pip.")
    installation = [spec.origin, Path(spec.origin).stat().st_mtime_ns]
    with contextlib.suppress(OSError, ValueError):
        record = json.loads(cache.read_text())
        if record.pop("installation") == installation:
            return TensorFlow(**record)
    tensorflow = _ask_tensorflow()
    cache.parent.mkdir(parents=True, exist_ok=True)
    cache.write_text(json.dumps({"installation": installation, **asdict(tensorflow)}))
    return tensorflow


def _ask_tensorflow() -> TensorFlow:
    # In a process of its own, to keep TensorFlow's start-up logs out of the build's output.
    answer = subprocess.run([sys.executable, "-c", _QUERY], capture_output=True, text=True)
    if answer.returncode != 0:
        raise BuildError(f"TensorFlow is installed but cannot be imported:\n{answer.stderr}")
    version, compile_flags, link_flags = json.loads(answer.stdout.splitlines()[-1])
    # As system headers, TensorFlow's do not trip our warnings.
    compile_flags = [f"-isystem{flag[2:]}" if flag[:2] == "-I" else flag for flag in compile_flags]
    return TensorFlow(version, compile_flags, link_flags)
