"""`flowinpaint export`"""

from pathlib import Path
from typing import Annotated

import typer

from flowinpaint_cli import options
from flowinpaint_cli.terminal import say


def export(
    output: Annotated[
        Path,
        typer.Argument(
            metavar="OUT", help="A .onnx or .tflite file, or a folder such as served/1."
        ),
    ],
    model: options.Model = "auto",
    quality: options.Quality = "balanced",
    portable: Annotated[
        bool,
        typer.Option(
            "--portable", help="Use stock ops alone: slower, but stock TensorFlow Serving loads it."
        ),
    ] = False,
    size: Annotated[
        str | None, typer.Option(metavar="WxH", help="Of the frames that a .tflite file takes.")
    ] = None,
) -> None:
    """Write a model for ONNX Runtime, for LiteRT, or as a SavedModel."""
    sides = None if size is None else options.height_and_width(size)

    from flowinpaint_tf import serving
    from flowinpaint_tf.models import load_model

    loaded = load_model(model, quality=quality, precision="float32")
    serving.export(loaded, output, portable=portable, size=sides)
    if output.is_dir():
        say(f"{output}: a SavedModel with the signatures serving_default and serving_encoded")
    else:
        say(f"{output}: it takes first and second, uint8 RGB, of {size or 'any size'}")
