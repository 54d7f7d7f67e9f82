"""`flowinpaint track`"""

from pathlib import Path
from typing import Annotated

import typer

from flowinpaint_cli import options
from flowinpaint_cli.interrupts import prompt_interrupt
from flowinpaint_cli.outputs import VIDEO, Outputs
from flowinpaint_cli.terminal import progress_bar, say

_DEFAULT_GRID = 16


@prompt_interrupt()
def track(
    inputs: options.Sequence,
    output: Annotated[Path, typer.Option("--output", "-o", help="The tracks, a .csv file.")],
    points: Annotated[
        Path | None, typer.Option(help="A CSV file of x and y in the first frame.")
    ] = None,
    grid: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=500,
            help=f"Track a grid with this many points along the longer side.  "
            f"[default: {_DEFAULT_GRID}]",
        ),
    ] = None,
    preview: Annotated[Path | None, typer.Option(help="Also save a video with trails.")] = None,
    start: options.Start = 0,
    stop: options.Stop = None,
    step: options.Step = 1,
    model: options.Model = "auto",
    quality: options.Quality = "balanced",
    scale: options.Scale = None,
    value_range: options.Range = None,
) -> None:
    """Follow points, or a grid of them, through a video."""
    if points and grid:
        raise typer.BadParameter("expected --points or --grid, received both")
    outputs = Outputs(*inputs, points, model)
    outputs.file(output, [".csv"])
    outputs.file(preview, VIDEO)

    from flowinpaint_tf.io.frame_lists import order_frames
    from flowinpaint_tf.tracking.saving import save_tracks
    from flowinpaint_tf.tracking.tracks import follow_points, grid_points, load_points
    from flowinpaint_tf.video.stream import FramePairs

    given = None if points is None else load_points(points)
    source = order_frames(inputs, "INPUT") if inputs[1:] else inputs[0]
    pairs = FramePairs(source, start, stop, step)
    frames = follow_points(
        pairs,
        lambda size: grid_points(size, grid or _DEFAULT_GRID) if given is None else given,
        model=model,
        quality=quality,
        scale=scale,
        value_range=value_range,
    )
    with progress_bar() as bar:
        task = bar.add_task("Tracking", total=pairs.expected and pairs.expected + 1)
        saved = save_tracks(
            frames, output, preview, pairs.rate, lambda done: bar.update(task, completed=done)
        )
    say(
        f"{output}: {saved.points} points in {saved.frames} frames, "
        f"of which {saved.visible} are visible in the last"
    )
    if saved.cut_before is not None:
        say(
            f"A cut before frame {saved.cut_before} ended the tracks; --start there begins new ones"
        )
