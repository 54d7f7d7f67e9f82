"""Loads the compiled ops, or says what to do about a library that cannot be loaded."""

import functools
import json
import os
import warnings
from pathlib import Path
from typing import Any

import tensorflow as tf

LIBRARY_PATH = Path(__file__).with_name("_flowinpaint_ops.so")
_CHOSEN = "FLOWINPAINT_OPS=stock turns the compiled ones off."
_REBUILD = (
    "With a C++17 compiler, run `pip install --no-build-isolation .` in the flowinpaint source "
    "folder, or `python setup.py build_ext --inplace` if you import the package from there."
)


def load_library(path: Path) -> Any:
    """Registers the ops in `path` with TensorFlow, and returns the module of their wrappers."""
    try:
        path.stat()
        built_against = json.loads(path.with_suffix(".json").read_text())["tensorflow"]
    except (OSError, ValueError, KeyError):
        raise ImportError(f"flowinpaint's ops are not built as {path}. {_REBUILD}") from None

    needed = _minor_version(built_against)
    if needed != _minor_version(tf.__version__):
        raise ImportError(
            f"flowinpaint's ops were built against TensorFlow {built_against}, but TensorFlow "
            f"{tf.__version__} is installed. Run `pip install 'tensorflow=={needed}.*'`, or "
            f"rebuild them. {_REBUILD}"
        )
    try:
        return tf.load_op_library(str(path))
    except tf.errors.NotFoundError as error:
        raise ImportError(
            f"{path} is damaged, or was built for another system or another build of TensorFlow "
            f"{needed}. {_REBUILD}"
        ) from error


def _minor_version(version: str) -> str:
    return ".".join(version.split(".")[:2])


def _open() -> tuple[Any, str | None]:
    choice = os.environ.get("FLOWINPAINT_OPS", "")
    if choice not in ("", "compiled", "stock"):
        raise ImportError(f"Expected FLOWINPAINT_OPS to be compiled or stock, received {choice!r}")
    if choice == "stock":
        return None, _CHOSEN
    try:
        return load_library(LIBRARY_PATH), None
    except ImportError as error:
        if choice == "compiled":
            raise
        return None, str(error)


# The module of wrappers, or else why there is none.
library, library_problem = _open()


@functools.cache
def warn_once_about_library() -> None:
    if library_problem not in (None, _CHOSEN):
        warnings.warn(
            "flowinpaint is running on TensorFlow's stock ops. Results are the same, but cascade "
            "takes about twice as long, and other models and training up to twenty times. "
            f"{library_problem}",
            RuntimeWarning,
            stacklevel=1,  # The caller is Keras, whose warnings people filter out.
        )
