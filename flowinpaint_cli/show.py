"""`flowinpaint show`"""

from pathlib import Path
from typing import Annotated

import typer

from flowinpaint_cli import options
from flowinpaint_cli.interrupts import prompt_interrupt
from flowinpaint_cli.outputs import PICTURE, Outputs
from flowinpaint_cli.terminal import say


@prompt_interrupt()
def show(
    flow: Annotated[Path, typer.Argument(help="A .flo, KITTI .png, .pfm or .npy file.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The picture, such as a .png.")],
    max_flow: options.MaxFlow = None,
    legend: options.Legend = True,
    arrows: options.Arrows = False,
) -> None:
    """Draw a flow file: hue is direction, saturation is length."""
    Outputs(flow).file(output, PICTURE)

    from flowinpaint_tf.io.flow_files import describe_flow, read_flow
    from flowinpaint_tf.io.images import write_picture
    from flowinpaint_tf.visualization.pictures import flow_picture

    vectors = read_flow(flow)
    write_picture(output, flow_picture(vectors, max_flow=max_flow, legend=legend, arrows=arrows))
    say(f"{output}: {describe_flow(vectors)}")
