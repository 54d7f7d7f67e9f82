"""`flowinpaint export`"""

from pathlib import Path
from typing import Annotated

import typer

from flowinpaint_cli import options
from flowinpaint_cli.terminal import say


def export(
    output: Annotated[Path, typer.Argument(metavar="OUT", help="The folder, such as served/1.")],
    model: options.Model = "auto",
    quality: options.Quality = "balanced",
    portable: Annotated[
        bool,
        typer.Option(
            "--portable", help="Use stock ops alone: slower, but stock TensorFlow Serving loads it."
        ),
    ] = False,
) -> None:
    """Write a model as a SavedModel, for a server."""
    from flowinpaint_tf import serving
    from flowinpaint_tf.models import load_model

    loaded = load_model(model, quality=quality, precision="float32")
    serving.export(loaded, output, portable=portable)
    say(f"{output}: a SavedModel with the signatures serving_default and serving_encoded")
