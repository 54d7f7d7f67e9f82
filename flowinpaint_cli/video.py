"""`flowinpaint video`"""

import re
from pathlib import Path
from typing import Annotated, Literal

import typer

from flowinpaint_cli import options
from flowinpaint_cli.interrupts import prompt_interrupt
from flowinpaint_cli.outputs import VIDEO, Outputs
from flowinpaint_cli.terminal import progress_bar, say


@prompt_interrupt()
def video(
    inputs: options.Sequence,
    output: Annotated[
        Path,
        typer.Option(
            "--output",
            "-o",
            help="A folder for numbered flow files, or a colour video: .mp4, .mov, .mkv or .webm.",
        ),
    ],
    preview: Annotated[
        Path | None, typer.Option(help="A colour video as well as the folder of flow files.")
    ] = None,
    flow_format: Annotated[
        Literal["flo", "png", "pfm", "npy"], typer.Option("--format", help="Of the flow files.")
    ] = "flo",
    start: options.Start = 0,
    stop: options.Stop = None,
    step: options.Step = 1,
    model: options.Model = "auto",
    quality: options.Quality = "balanced",
    scale: options.Scale = None,
    value_range: options.Range = None,
    max_flow: options.MaxFlow = None,
    legend: options.Legend = True,
    arrows: options.Arrows = False,
) -> None:
    """Estimate the flow of a video, or of a folder of frames.

    To resume an interrupted run, repeat its command: finished pairs are kept.
    """
    # A name such as flow.avi is a mistaken video, not a folder; take.2 is a folder.
    names_file = re.fullmatch(r"\.[a-zA-Z]\w{1,3}", output.suffix) and not output.is_dir()
    if names_file and preview:
        raise ValueError(f"{output}: with --preview, expected a folder for the flow files")
    folder, movie = (None, output) if names_file else (output, preview)
    outputs = Outputs(*inputs, model)
    outputs.folder(folder)
    outputs.file(movie, VIDEO)

    from flowinpaint_tf.io.frame_lists import order_frames
    from flowinpaint_tf.video.saving import ColorVideo, save_video_flow
    from flowinpaint_tf.video.stream import FramePairs

    # Several inputs are a glob that the shell has expanded, in the order of text.
    source = order_frames(inputs, "INPUT") if inputs[1:] else inputs[0]
    pairs = FramePairs(source, start, stop, step)
    with progress_bar() as bar:
        task = bar.add_task("Loading", total=pairs.expected)
        saved = save_video_flow(
            pairs,
            folder,
            f".{flow_format}",
            ColorVideo(movie, max_flow, legend, arrows) if movie else None,
            model=model,
            quality=quality,
            scale=scale,
            value_range=value_range,
            progress=lambda phase, done, total: bar.update(
                task, description=phase, completed=done, total=total
            ),
        )
    reused = f" ({saved.reused} kept from an earlier run)" if saved.reused else ""
    if folder:
        say(f"{folder}: {saved.files[0].name} to {saved.files[-1].name}{reused}")
    if movie:
        say(f"{movie}: {len(saved.files)} frames{reused}, full colour at {saved.max_flow:.1f} px")
    for frame, time in saved.cuts:
        when = "" if time is None else f", at {time:.2f} s"
        say(f"Cut after frame {frame}{when}: that pair's flow means nothing")
