"""What the build must know about the TensorFlow in this environment."""

import contextlib
import json
import os
from dataclasses import asdict, dataclass
from importlib import metadata, util
from pathlib import Path

from op_build.compiler import BuildError


@dataclass(frozen=True)
class TensorFlow:
    version: str
    compile_flags: list[str]
    link_flags: list[str]


def requirement() -> str:
    """Pins the installed minor version: TensorFlow's C++ interface changes with each."""
    for name in ("tensorflow", "tensorflow-cpu", "tf-nightly"):
        try:
            major, minor = metadata.version(name).split(".")[:2]
        except metadata.PackageNotFoundError:
            continue
        return f"{name}=={major}.{minor}.*"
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
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "2")
    import tensorflow as tf

    # As system headers, TensorFlow's do not trip our warnings.
    compile_flags = [
        f"-isystem{flag[2:]}" if flag.startswith("-I") else flag
        for flag in tf.sysconfig.get_compile_flags()
    ]
    return TensorFlow(tf.__version__, compile_flags, tf.sysconfig.get_link_flags())
