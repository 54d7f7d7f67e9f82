"""Opens a shipped model or a saved one."""

import os
import zipfile
from pathlib import Path

import keras

from flowinpaint_tf.models.paper import build_model
from flowinpaint_tf.models.precision import choose_precision
from flowinpaint_tf.models.weights import load_shipped

SHIPPED = ("default", "tv", "tgv")
# The paper's schedule is "balanced".
_PAPER_ITERATIONS = {
    "fast": (500, 300, 200),
    "balanced": (2000, 2000, 4000),
    "best": (8000, 4000, 4000),
}


def load_model(
    model: str | os.PathLike[str] = "default", *, quality: str = "balanced", precision: str = "auto"
) -> keras.Model:
    """Returns a trained model, which maps `[first, second]`, RGB from 0 to 255, to their flow.

    Args:
        model: "default", "tv", "tgv", or the path of a .keras file.
        quality: "fast", "balanced" or "best": the same weights with less or more work.
        precision: "float32"; "reduced", with bfloat16 networks and an int8 search; or "auto",
            which is "reduced" on a CPU that has instructions for both.

    A file keeps the schedule and the precision that it was saved with.
    """
    if quality not in _PAPER_ITERATIONS:
        raise ValueError(
            f"Expected `quality` to be 'fast', 'balanced' or 'best', received {quality!r}"
        )
    choose_precision(precision)
    if model not in SHIPPED:
        if quality != "balanced":
            raise ValueError(
                f"Expected no `quality` with the file {model}, which keeps the schedule that it "
                f"was saved with; received {quality!r}"
            )
        return _load_file(Path(model))
    name = "tv" if model == "default" else str(model)
    built = build_model(
        regularizer=name, iterations=_PAPER_ITERATIONS[quality], features=None, precision=precision
    )
    load_shipped(name, built.layers)
    return built


def _load_file(path: Path) -> keras.Model:
    expected = f"Expected the model to be one of {', '.join(SHIPPED)} or a .keras file"
    if not path.exists():
        raise FileNotFoundError(f"{expected}, received {path}, which does not exist")
    if path.suffix != ".keras" or not zipfile.is_zipfile(path):
        raise ValueError(f"{expected}, received {path}, which is another kind or is cut short")
    try:
        return keras.saving.load_model(path, compile=False)
    except (KeyError, OSError, TypeError, ValueError, zipfile.BadZipFile) as error:
        reason = str(error).partition("\n")[0]
        raise ValueError(
            f"{expected}, received {path}, which Keras cannot load: {reason}"
        ) from error
