"""Opens a shipped model or a saved one."""

import dataclasses
import os
import zipfile
from pathlib import Path

import keras

from flowinpaint_tf.layers.convolution import adopt_convolutions
from flowinpaint_tf.models.precision import choose_precision
from flowinpaint_tf.models.preset_table import ALIASES, NAMES, PRESETS
from flowinpaint_tf.models.weights import load_shipped


def load_model(
    model: str | os.PathLike[str] = "default",
    *,
    quality: str = "balanced",
    precision: str | None = "auto",
    max_displacement: int | None = None,
    weights: bool = True,
) -> keras.Model:
    """Returns a model that maps `[first, second]`, RGB from 0 to 255, to their flow.

    A file keeps the quality, precision and range that it was saved with.

    Args:
        model: A name from `fi.models.presets()`, or the path of a .keras file. "auto" is the best
            shipped model, and "default" is "pyramid".
        quality: "fast", "balanced" or "best": the same weights with less or more work.
        precision: "float32"; "reduced", with bfloat16 networks and an int8 search; "auto", which
            reduces each of the two if the device that runs it gains by that, but leaves "cascade"
            in float32; or, for training, None, which follows Keras's global policy and searches
            exactly.
        max_displacement: How far to search on each axis, in pixels. The default is 320 for
            "cascade" and "pyramid", and 192 for "tv" and "tgv".
        weights: False gives a preset's network untrained.
    """
    if quality not in ("fast", "balanced", "best"):
        raise ValueError(
            f"Expected `quality` to be 'fast', 'balanced' or 'best', received {quality!r}"
        )
    if not isinstance(weights, bool):
        raise ValueError(
            f"Expected `weights` to be True or False, received {weights!r}. To load a file of "
            "weights, call the model's load_weights."
        )
    choose_precision(precision)
    if model not in NAMES:
        if quality != "balanced" or max_displacement is not None:
            raise ValueError(
                f"Expected no `quality` or `max_displacement` with the file {model}, which keeps "
                "those that it was saved with"
            )
        if not weights:
            raise ValueError(
                f"Expected one of {', '.join(NAMES)} with weights=False, received {model}"
            )
        return _load_file(Path(model))

    name = ALIASES.get(str(model), str(model))
    config = PRESETS[name].qualities[quality]
    if max_displacement is not None:
        if not hasattr(config, "max_displacement"):
            raise ValueError(
                f"Expected no `max_displacement` with {name}, which has no fixed range"
            )
        config = dataclasses.replace(config, max_displacement=max_displacement)
    built = PRESETS[name].build(config, precision)
    if weights:
        load_shipped(name, built.layers)
    return built


def _load_file(path: Path) -> keras.Model:
    expected = f"Expected the model to be one of {', '.join(NAMES)} or a .keras file"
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
