"""`flowinpaint warp`"""

from pathlib import Path
from typing import Annotated

import typer

from flowinpaint_cli.interrupts import prompt_interrupt
from flowinpaint_cli.outputs import PICTURE, Outputs
from flowinpaint_cli.terminal import notice, say


def _fill(text: str) -> float | str:
    for read in (int, float):
        try:
            return read(text)
        except ValueError:
            continue
    return text


@prompt_interrupt()
def warp(
    image: Annotated[Path, typer.Argument(help="The second frame, or anything drawn on it.")],
    flow: Annotated[Path, typer.Argument(help="The flow from the first frame to the second.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", help="A picture or .npy, in IMAGE's sample type.")
    ],
    nearest: Annotated[
        bool, typer.Option("--nearest", help="Mix no values, as a label map needs.")
    ] = False,
    fill: Annotated[
        str,
        typer.Option(
            metavar="edge|VALUE", help="What lies outside IMAGE: its border, a number, or nan."
        ),
    ] = "edge",
) -> None:
    """Pull an image back along the flow, so that it lines up with the first frame."""
    Outputs(image, flow).file(output, (*PICTURE, ".npy"))

    import numpy as np

    from flowinpaint_tf import inference
    from flowinpaint_tf.io.frames import describe_size
    from flowinpaint_tf.io.samples import read_samples, write_samples

    source = read_samples(str(image), indices=nearest)
    interpolation = "nearest" if nearest else "bilinear"
    warped = inference.warp(source.values, flow, interpolation=interpolation, fill=_fill(fill))
    write_samples(output, source._replace(values=warped))
    if np.ma.is_masked(warped):
        share = np.ma.getmaskarray(warped).mean()
        notice(f"Note: {share:.1%} of the samples are unknown, and were written as 0")
    say(f"{output}: {describe_size(warped.shape)}, {warped.dtype.name}")
