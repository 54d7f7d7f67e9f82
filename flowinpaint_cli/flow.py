"""`flowinpaint flow`"""

import gc
from pathlib import Path
from typing import Annotated

import typer

from flowinpaint_cli import options
from flowinpaint_cli.interrupts import prompt_interrupt
from flowinpaint_cli.outputs import FLOW, PICTURE, Outputs
from flowinpaint_cli.terminal import say

_STAGES = ("matches", "confidence", "diffusion", "result", "overview")
_NUMBERS = (".npy", ".tif", ".tiff")


@prompt_interrupt()
def flow(
    context: typer.Context,
    first: Annotated[Path, typer.Argument(help="The first frame.")],
    second: Annotated[Path, typer.Argument(help="The second frame, of the same size.")],
    output: options.FlowOutput,
    model: options.Model = "auto",
    quality: options.Quality = "balanced",
    scale: options.Scale = None,
    value_range: options.Range = None,
    backward: Annotated[
        Path | None, typer.Option(help="Also save the flow from SECOND to FIRST.")
    ] = None,
    occlusion: Annotated[
        Path | None,
        typer.Option(help="Also save a .png that is white where SECOND does not show a pixel."),
    ] = None,
    uncertainty: Annotated[
        Path | None,
        typer.Option(help="Also save the expected error: in pixels as .npy or .tif, or pictured."),
    ] = None,
    preview: options.Preview = None,
    stages: Annotated[
        Path | None,
        typer.Option(help="A folder for pictures of matches, confidence, diffusion and result."),
    ] = None,
    max_flow: options.MaxFlow = None,
    legend: options.Legend = True,
    arrows: options.Arrows = False,
) -> None:
    """Estimate the flow from one frame to another."""
    stage_files = {name: stages / f"{name}.png" for name in _STAGES} if stages else {}
    outputs = Outputs(first, second, model)
    outputs.folder(stages)
    outputs.file(output, FLOW)
    outputs.file(backward, FLOW)
    outputs.file(occlusion, [".png"])
    outputs.file(uncertainty, (*PICTURE, ".npy"))
    for picture in (preview, *stage_files.values()):
        outputs.file(picture, PICTURE)

    # Importing and tracing make millions of objects that stay. One pair leaves little garbage.
    gc.disable()
    context.call_on_close(gc.enable)
    from flowinpaint_tf.inference import estimate_flow
    from flowinpaint_tf.io.flow_files import describe_flow, write_flow
    from flowinpaint_tf.io.frames import load_frame
    from flowinpaint_tf.io.images import write_picture
    from flowinpaint_tf.io.samples import Samples, write_samples
    from flowinpaint_tf.visualization.pictures import error_picture, flow_picture
    from flowinpaint_tf.visualization.stages import stage_pictures

    frames = load_frame(first, "FIRST"), load_frame(second, "SECOND")
    result = estimate_flow(
        *frames,
        model=model,
        quality=quality,
        scale=scale,
        value_range=value_range,
        bidirectional=bool(backward or occlusion),
    )
    if uncertainty and result.uncertainty is None:
        raise ValueError(f"--uncertainty: the model {model} does not predict it; cascade does")
    outputs.create_folders()
    write_flow(output, result.flow)
    if backward:
        write_flow(backward, result.backward)
    if occlusion and result.occlusion is not None:
        write_picture(occlusion, result.occlusion.astype("uint8") * 255)
    if uncertainty and result.uncertainty is not None:
        if uncertainty.suffix.lower() in _NUMBERS:
            write_samples(uncertainty, Samples(result.uncertainty))
        else:
            write_picture(uncertainty, error_picture(result.uncertainty))
    if preview:
        colors = flow_picture(result.flow, max_flow=max_flow, legend=legend, arrows=arrows)
        write_picture(preview, colors)
    if stages:
        for name, stage in stage_pictures(*frames, result, max_flow, value_range).items():
            write_picture(stage_files[name], stage)
    say(f"{output}: {describe_flow(result.flow)}")
