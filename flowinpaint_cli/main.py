"""The entry point: registers the commands, and turns their errors into one line each."""

import atexit
import gc
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from flowinpaint_cli.demo import demo
from flowinpaint_cli.eval import evaluate
from flowinpaint_cli.export import export
from flowinpaint_cli.flow import flow
from flowinpaint_cli.info import info
from flowinpaint_cli.inpaint import inpaint
from flowinpaint_cli.show import show
from flowinpaint_cli.terminal import notice, quiet_libraries
from flowinpaint_cli.track import track
from flowinpaint_cli.train import train
from flowinpaint_cli.video import video
from flowinpaint_cli.warp import warp

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
app.command()(demo)
app.command()(flow)
app.command()(video)
app.command()(warp)
app.command()(track)
app.command()(inpaint)
app.command()(show)
app.command("eval")(evaluate)
app.command()(train)
app.command()(export)
app.command()(info)


@app.callback()
def _start(
    context: typer.Context,
    verbose: Annotated[
        bool, typer.Option("--verbose", "-v", help="Show TensorFlow's logs, and tracebacks.")
    ] = False,
) -> None:
    """Optical flow by learned matching and energy-based inpainting."""
    context.obj["verbose"] = verbose
    if not verbose:
        context.with_resource(quiet_libraries())


def main(arguments: Sequence[str] | None = None) -> None:
    # Otherwise Python searches all of TensorFlow's objects for garbage on its way out.
    atexit.register(gc.freeze)
    state = {"verbose": False}
    try:
        app(arguments, prog_name="flowinpaint", obj=state)
    except Exception as error:
        if state["verbose"]:
            raise
        notice(f"Error: {_describe(error)}")
        sys.exit(1)


def _describe(error: Exception) -> str:
    if isinstance(error, MemoryError) or type(error).__name__ == "ResourceExhaustedError":
        return "out of memory; smaller frames need less, and so does a lower --scale"
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    message = " ".join(filter(None, map(str.strip, str(error).splitlines())))
    if isinstance(error, ValueError | OSError | ImportError):
        return message
    return f"{type(error).__name__}: {message} (flowinpaint --verbose shows where)"
