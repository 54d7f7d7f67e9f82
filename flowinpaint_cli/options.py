"""Options that several commands share."""

import math
import re
from pathlib import Path
from typing import Annotated, Literal

import typer


def height_and_width(text: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"(\d+)[xX×](\d+)", text.strip())):
        raise ValueError(f"--size: expected WIDTHxHEIGHT, such as 256x192, received {text!r}")
    return int(match[2]), int(match[1])


def _fraction(value: float | None) -> float | None:
    if value is not None and not 0 < value <= 1:
        raise typer.BadParameter(f"expected a number above 0 and at most 1, received {value}")
    return value


def _length(value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise typer.BadParameter(f"expected a positive number of pixels, received {value}")
    return value


def _rising(value: tuple[float, float] | None) -> tuple[float, float] | None:
    if value is not None and not 0 < value[1] - value[0] < math.inf:
        raise typer.BadParameter(f"expected black below white, received {value[0]} {value[1]}")
    return value


Model = Annotated[
    str,
    typer.Option(
        "--model",
        metavar="M",
        help="auto, which is the best shipped model; a preset such as cascade, pyramid, tv or "
        "tgv; or a .keras file.",
    ),
]
Quality = Annotated[Literal["fast", "balanced", "best"], typer.Option(help="Trade time for error.")]
Scale = Annotated[
    float | None,
    typer.Option(
        callback=_fraction,
        help="Estimate at this fraction of the size; the flow has the full size. "
        "By default only frames over 3840x2160 are reduced.",
    ),
]
Range = Annotated[
    tuple[float, float] | None,
    typer.Option(
        "--range",
        metavar="BLACK WHITE",
        callback=_rising,
        help="The frames' values of black and white. By default they are fitted, but for 8 bits.",
    ),
]
FlowOutput = Annotated[
    Path,
    typer.Option("--output", "-o", help="The flow: .flo, .png (KITTI's 16-bit), .pfm or .npy."),
]
Preview = Annotated[Path | None, typer.Option(help="Also save the flow as a colour picture.")]
MaxFlow = Annotated[
    float | None,
    typer.Option(
        callback=_length,
        help="The motion, in pixels, that gets full colour. By default it fits the flow.",
    ),
]
Sequence = Annotated[
    list[Path],
    typer.Argument(
        metavar="INPUT",
        help="A video, a stack or a folder of frames; or frames, as in cam1_*.png or %04d.png.",
    ),
]
Start = Annotated[int, typer.Option(min=0, help="The first frame, counted from 0.")]
Stop = Annotated[int | None, typer.Option(min=0, help="Stop before this frame.")]
Step = Annotated[int, typer.Option(min=1, help="Use every Nth frame.")]
Legend = Annotated[bool, typer.Option(help="Draw the colour wheel and its scale in a corner.")]
Arrows = Annotated[bool, typer.Option("--arrows", help="Draw arrows over the colours.")]
