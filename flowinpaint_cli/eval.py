"""`flowinpaint eval`"""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from flowinpaint_cli import options
from flowinpaint_cli.interrupts import prompt_interrupt
from flowinpaint_cli.outputs import Outputs
from flowinpaint_cli.terminal import progress_bar, say


def evaluate(
    dataset: Annotated[
        str,
        typer.Argument(
            help="sintel, sintel-clean, sintel-final, kitti2012, kitti2015, middlebury, chairs, "
            "things, things-clean, things-final, hd1k, middlebury2014, eth3d, piv, footage, "
            "or folder for your own NAME_img1, NAME_img2 and NAME_flow files."
        ),
    ],
    root: Annotated[Path, typer.Argument(help="The unpacked data set, whole or partial.")],
    model: options.Model = "auto",
    quality: options.Quality = "balanced",
    scale: options.Scale = None,
    json_file: Annotated[
        Path | None, typer.Option("--json", help="Also save the scores as a .json file.")
    ] = None,
    error_maps: Annotated[
        Path | None, typer.Option(help="A folder for a picture of each pair's errors.")
    ] = None,
    bidirectional: Annotated[
        bool, typer.Option("--bidirectional", help="Also score the occlusion mask, on Sintel.")
    ] = False,
    submission: Annotated[
        Path | None,
        typer.Option(help="Instead of scoring, write the test set's flow to this new folder."),
    ] = None,
    held_out: Annotated[
        bool, typer.Option("--held-out", help="Score only the pairs that `train` leaves out.")
    ] = False,
) -> None:
    """Score a model against a data set's ground truth."""
    if submission and (json_file or error_maps or bidirectional or held_out):
        raise ValueError(
            "--submission scores nothing, so it takes no --json, --error-maps, --bidirectional "
            "or --held-out"
        )
    outputs = Outputs(model)
    outputs.folder(submission)
    outputs.folder(error_maps)
    outputs.file(json_file, [".json"])

    from flowinpaint_tf import evaluation
    from flowinpaint_tf.evaluation.table import report_lines
    from flowinpaint_tf.io.atomic import atomic_file

    settings: dict[str, Any] = {"model": model, "quality": quality, "scale": scale}
    with progress_bar() as bar:
        task = bar.add_task("Estimating", total=None)

        def progress(done: int, total: int) -> None:
            bar.update(task, completed=done, total=total)

        if submission:
            count = evaluation.write_submission(
                dataset, root, submission, progress=progress, **settings
            )
            say(f"{submission}: the flow of {count} test pairs")
            return
        with prompt_interrupt():
            report = evaluation.evaluate(
                dataset,
                root,
                bidirectional=bidirectional,
                held_out=held_out,
                error_maps=error_maps,
                progress=progress,
                **settings,
            )
    if json_file:
        with atomic_file(json_file) as draft:
            saved = {**settings, "held_out": held_out, **report}
            draft.write_text(json.dumps(saved, indent=2) + "\n")
    for line in report_lines(report):
        say(line)
