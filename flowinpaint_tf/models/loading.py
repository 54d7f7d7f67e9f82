"""Opens a shipped model or a saved one."""

import os
import zipfile
from pathlib import Path
from typing import Any

import keras

from flowinpaint_tf.layers.convolution import adopt_convolutions
from flowinpaint_tf.models.paper import build_model
from flowinpaint_tf.models.precision import choose_precision
from flowinpaint_tf.models.pyramid import SCHEDULES, build_pyramid_model
from flowinpaint_tf.models.weights import load_shipped

SHIPPED = ("default", "tv", "tgv")
# The paper's own schedule is "balanced".
_PAPER_ITERATIONS = {
    "fast": (500, 300, 200),
    "balanced": (2000, 2000, 4000),
    "best": (8000, 4000, 4000),
}


def load_model(
    model: str | os.PathLike[str] = "default",
    *,
    quality: str = "balanced",
    precision: str | None = "auto",
    max_displacement: int | None = None,
) -> keras.Model:
    """Returns a trained model, which maps `[first, second]`, RGB from 0 to 255, to their flow.

    A file keeps the schedule, precision and range that it was saved with.

    Args:
        model: "default", "tv", "tgv", or the path of a .keras file.
        quality: "fast", "balanced" or "best": the same weights with less or more work.
        precision: "float32"; "reduced", with bfloat16 networks and an int8 search; "auto", which
            is "reduced" on a CPU that has instructions for both; or, for training, None, which
            follows Keras's global policy and searches exactly.
        max_displacement: How far to search on each axis, in pixels. The default is 320 for
            "default", and 192 for the others.
    """
    if quality not in SCHEDULES:
        raise ValueError(
            f"Expected `quality` to be 'fast', 'balanced' or 'best', received {quality!r}"
        )
    choose_precision(precision)
    if model not in SHIPPED:
        if quality != "balanced" or max_displacement is not None:
            raise ValueError(
                f"Expected no `quality` or `max_displacement` with the file {model}, which keeps "
                "those that it was saved with"
            )
        return _load_file(Path(model))

    options: dict[str, Any] = {"precision": precision}
    if max_displacement is not None:
        options["max_displacement"] = max_displacement
    if model == "default":
        built = build_pyramid_model(SCHEDULES[quality], **options)
    else:
        iterations = _PAPER_ITERATIONS[quality]
        built = build_model(regularizer=str(model), iterations=iterations, features=None, **options)
    load_shipped(str(model), built.layers)
    return built


def _load_file(path: Path) -> keras.Model:
    expected = f"Expected the model to be one of {', '.join(SHIPPED)} or a .keras file"
    if not path.exists():
        raise FileNotFoundError(f"{expected}, received {path}, which does not exist")
    if path.suffix != ".keras" or not zipfile.is_zipfile(path):
        raise ValueError(f"{expected}, received {path}, which is another kind or is cut short")
    try:
        return adopt_convolutions(keras.saving.load_model(path, compile=False))
    except (KeyError, OSError, TypeError, ValueError, zipfile.BadZipFile) as error:
        reason = str(error).partition("\n")[0]
        raise ValueError(
            f"{expected}, received {path}, which Keras cannot load: {reason}"
        ) from error
