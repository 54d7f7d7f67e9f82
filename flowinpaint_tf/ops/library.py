"""Loads the compiled ops, or says what to do about a library that cannot be loaded."""

import json
from pathlib import Path
from typing import Any

import tensorflow as tf

_REBUILD = (
    "In the flowinpaint source folder, run `pip install --no-build-isolation .`, or "
    "`python setup.py build_ext --inplace` if you import the package from that folder."
)


def load_library(path: Path) -> Any:
    """Registers the ops in `path` with TensorFlow, and returns the module of their wrappers."""
    try:
        path.stat()
        built_against = json.loads(path.with_suffix(".json").read_text())["tensorflow"]
    except (OSError, ValueError, KeyError) as error:
        raise ImportError(f"flowinpaint's ops are not built ({error}). {_REBUILD}") from None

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


library = load_library(Path(__file__).with_name("_flowinpaint_ops.so"))
