"""`flowinpaint demo`"""

from pathlib import Path
from typing import Annotated

import typer

from flowinpaint_cli import options
from flowinpaint_cli.interrupts import prompt_interrupt
from flowinpaint_cli.outputs import FLOW, PICTURE, Outputs
from flowinpaint_cli.terminal import say


@prompt_interrupt()
def demo(
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The folder for the flow and the pictures.")
    ] = Path("demo"),
    model: options.Model = "auto",
    quality: options.Quality = "balanced",
) -> None:
    """Estimate a real pair's flow, draw it and score it."""
    flow, picture, stages = output / "flow.flo", output / "flow.png", output / "stages.png"
    outputs = Outputs(model)
    outputs.folder(output)
    outputs.file(flow, FLOW)
    outputs.file(picture, PICTURE)
    outputs.file(stages, PICTURE)

    from flowinpaint_tf.evaluation.demo import run_demo
    from flowinpaint_tf.io.flow_files import describe_flow, write_flow
    from flowinpaint_tf.io.images import write_picture

    result = run_demo(model, quality)
    outputs.create_folders()
    write_flow(flow, result.flow)
    write_picture(picture, result.comparison)
    write_picture(stages, result.stages)
    say(f"Middlebury's motorcycle pair: {describe_flow(result.flow)}")
    say(
        f"End-point error against the truth: {result.scores['epe']:.2f} px; "
        f"{result.scores['over_3px']:.1f}% of pixels are off by over 3 px"
    )
    say(f"Saved {picture} (result, truth and error), {stages} (how it was found) and {flow}")
