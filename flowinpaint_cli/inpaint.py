"""`flowinpaint inpaint`"""

from pathlib import Path
from typing import Annotated

import typer

from flowinpaint_cli import options
from flowinpaint_cli.interrupts import prompt_interrupt
from flowinpaint_cli.outputs import FLOW, PICTURE, Outputs
from flowinpaint_cli.terminal import say


@prompt_interrupt()
def inpaint(
    image: Annotated[Path, typer.Argument(help="The frame in which the flow starts.")],
    flow: Annotated[Path, typer.Argument(help="Sparse or dense flow of the same size.")],
    output: options.FlowOutput,
    second: Annotated[
        Path | None,
        typer.Option(help="The frame in which the flow ends. Vectors that miss are replaced."),
    ] = None,
    confidence: Annotated[
        Path | None, typer.Option(help="A grey picture: black ignores a vector, white keeps it.")
    ] = None,
    value_range: options.Range = None,
    preview: options.Preview = None,
) -> None:
    """Fill in sparse flow, or clean another method's."""
    outputs = Outputs(image, flow, second, confidence)
    outputs.file(output, FLOW)
    outputs.file(preview, PICTURE)

    from flowinpaint_tf.inpainting import inpaint_flow
    from flowinpaint_tf.io.flow_files import describe_flow, write_flow
    from flowinpaint_tf.io.images import write_picture
    from flowinpaint_tf.visualization.pictures import flow_picture

    dense = inpaint_flow(image, flow, second=second, confidence=confidence, value_range=value_range)
    write_flow(output, dense)
    if preview:
        write_picture(preview, flow_picture(dense))
    say(f"{output}: {describe_flow(dense)}")
