"""`flowinpaint train`"""

import re
from pathlib import Path
from typing import Annotated, Literal

import typer

from flowinpaint_cli.options import height_and_width
from flowinpaint_cli.outputs import Outputs
from flowinpaint_cli.terminal import notice, progress_bar, say

Data = Literal[
    "synthetic",
    "folder",
    "video",
    "sintel",
    "sintel-clean",
    "sintel-final",
    "kitti2012",
    "kitti2015",
    "middlebury",
    "chairs",
    "middlebury2014",
    "eth3d",
    "piv",
    "footage",
    "things",
    "things-clean",
    "things-final",
    "hd1k",
]


def _counts(text: str) -> tuple[int, ...]:
    if not re.fullmatch(r"\s*\d+\s*(,\s*\d+\s*)*", text):
        raise ValueError(f"--iterations: expected numbers such as 200,200,400, received {text!r}")
    return tuple(map(int, text.split(",")))


def train(
    folder: Annotated[
        Path, typer.Argument(help="For the checkpoint, the logs and the result, model.keras.")
    ],
    stage: Annotated[
        Literal["matching", "inpainting", "joint"],
        typer.Option(help="Train the features, all but the features, or everything."),
    ] = "inpainting",
    steps: Annotated[int | None, typer.Option(min=1, help="The budget in steps.")] = None,
    minutes: Annotated[float | None, typer.Option(help="The budget in minutes.")] = None,
    data: Annotated[
        Data,
        typer.Option(
            metavar="NAME",
            help="synthetic; folder, for your own NAME_img1, NAME_img2 and NAME_flow files; "
            "video, for footage without truth; or a data set that `eval` reads, such as "
            "sintel-final, kitti2015, chairs or things.",
        ),
    ] = "synthetic",
    root: Annotated[
        Path | None, typer.Option(help="The data set's folder or archive, or the video.")
    ] = None,
    photos: Annotated[
        Path | None, typer.Option(help="A folder of photos to texture synthetic scenes.")
    ] = None,
    size: Annotated[str, typer.Option(metavar="WxH", help="Of scenes or crops.")] = "192x192",
    batch_size: Annotated[int, typer.Option(min=1, help="Pairs a step, over all devices.")] = 2,
    model: Annotated[
        str | None,
        typer.Option(metavar="M", help="Fine-tune a preset, such as auto, or a .keras file."),
    ] = None,
    quality: Annotated[
        Literal["fast", "balanced", "best"] | None,
        typer.Option(help="Of a preset --model, which the result keeps."),
    ] = None,
    regularizer: Annotated[
        Literal["tv", "tgv"] | None, typer.Option(help="Of a new model.  [default: tv]")
    ] = None,
    max_displacement: Annotated[
        int | None, typer.Option(min=1, help="How far a new or shipped model searches, in pixels.")
    ] = None,
    iterations: Annotated[
        str | None,
        typer.Option(
            metavar="N,N,N", help="Of a new model, coarse to fine.  [default: 2000,2000,4000]"
        ),
    ] = None,
    precision: Annotated[
        Literal["float32", "reduced", "auto"],
        typer.Option(help="reduced is bfloat16 networks and an int8 search; a file keeps its own."),
    ] = "float32",
    learning_rate: Annotated[
        float | None,
        typer.Option(help="The peak.  [default: 1e-3; 1e-4 for joint or a shipped model]"),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="For new weights and for the data.")] = 0,
    checkpoint_seconds: Annotated[float, typer.Option(min=0, help="How often to save.")] = 60,
) -> None:
    """Train or fine-tune a model. Repeat a command to resume it."""
    if steps is None and minutes is None:
        raise ValueError("Expected a budget: --steps or --minutes")
    Outputs().folder(folder)
    sides = height_and_width(size)
    model_options = {
        "quality": quality,
        "regularizer": regularizer,
        "max_displacement": max_displacement,
        "iterations": None if iterations is None else _counts(iterations),
        "precision": precision,
    }

    from flowinpaint_tf.ops import keep_freed_memory
    from flowinpaint_tf.training import Progress, train_stage

    keep_freed_memory()
    with progress_bar() as bar:
        task = bar.add_task("Preparing", total=100)

        def show(progress: Progress) -> None:
            description = f"step {progress.step}  loss {progress.metrics['loss']:.4g}"
            bar.update(task, description=description, completed=100 * progress.fraction)

        history = train_stage(
            folder,
            stage=stage,
            steps=steps,
            minutes=minutes,
            data=data,
            root=root,
            photos=photos,
            size=sides,
            batch_size=batch_size,
            model=model,
            model_options={name: v for name, v in model_options.items() if v is not None},
            learning_rate=learning_rate,
            seed=seed,
            checkpoint_seconds=checkpoint_seconds,
            on_step=show,
            on_checkpoint=lambda progress: notice(progress.headline()),
        )
    if history:
        say(f"{folder / 'model.keras'}: trained for {history[-1].step} steps")
