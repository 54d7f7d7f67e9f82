"""Pictures for people: colours with their legend, arrows, and sheets of captioned panels."""

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from flowinpaint_tf.visualization.colors import (
    ERROR_COLORS,
    ERROR_STEPS,
    color_scale,
    error_to_color,
    flow_to_color,
)

_ARROWS_ALONG_LONGER_SIDE = 32
_LEAST_WHEEL, _PANEL_WIDTH, _GAP, _TEXT = 40, 512, 6, 14


def flow_picture(
    flow: np.ndarray, *, max_flow: float | None = None, legend: bool = True, arrows: bool = False
) -> np.ndarray:
    """The flow's colours at its own size. The legend covers a corner, if there is room for it."""
    max_flow = color_scale(flow) if max_flow is None else max_flow
    picture = Image.fromarray(flow_to_color(flow, max_flow=max_flow))
    if arrows:
        _draw_arrows(picture, flow, max_flow)
    if legend and min(picture.size) >= 3 * _LEAST_WHEEL:
        key = _wheel(max(_LEAST_WHEEL, min(picture.size) // 8), max_flow)
        picture.paste(key, (picture.width - key.width, picture.height - key.height))
    return np.asarray(picture)


def error_picture(error: np.ndarray) -> np.ndarray:
    """`[H, W]` end-point errors, above a strip that explains the colours."""
    height, width = error.shape
    step = max(width, 320) / len(ERROR_COLORS)
    text = max(10, round(step / 7))
    picture = Image.new("RGB", (max(width, 320), height + 2 * text + _GAP), "white")
    picture.paste(Image.fromarray(error_to_color(error)))
    draw, top = ImageDraw.Draw(picture), height + 2
    for index, color in enumerate(ERROR_COLORS):
        draw.rectangle((index * step, top, (index + 1) * step, top + text - 2), tuple(color))
    labels = [f"{limit:.2g}" for limit in ERROR_STEPS]
    labels[-1] += " px"
    for index, label in enumerate(labels, start=1):
        draw.text((index * step, top + text), label, "black", _font(text), anchor="ma")
    return np.asarray(picture)


def sheet(panels: Mapping[str, np.ndarray], columns: int) -> np.ndarray:
    """Lays out pictures under their captions, each fitted to the same width."""
    tiles = [_fit(Image.fromarray(panel).convert("RGB")) for panel in panels.values()]
    width = _PANEL_WIDTH + _GAP
    height = max(tile.height for tile in tiles) + _TEXT + 2 * _GAP
    rows = math.ceil(len(tiles) / columns)
    page = Image.new("RGB", (columns * width + _GAP, rows * height + _GAP), "white")
    draw = ImageDraw.Draw(page)
    for index, (caption, tile) in enumerate(zip(panels, tiles, strict=True)):
        left, top = _GAP + index % columns * width, _GAP + index // columns * height
        draw.text((left, top), caption, "black", _font(_TEXT))
        page.paste(tile, (left, top + _TEXT + _GAP))
    return np.asarray(page)


def _fit(panel: Image.Image) -> Image.Image:
    factor = min(_PANEL_WIDTH / panel.width, 2 * _PANEL_WIDTH / panel.height)
    size = max(1, round(panel.width * factor)), max(1, round(panel.height * factor))
    return panel.resize(size, Image.Resampling.LANCZOS if factor < 1 else Image.Resampling.NEAREST)


@functools.lru_cache(maxsize=1)  # Every frame of a video has the same one.
def _wheel(diameter: int, max_flow: float) -> Image.Image:
    """The colour of every vector up to `max_flow`, above that length in words."""
    axis = np.linspace(-1, 1, diameter)
    vectors = np.stack(np.meshgrid(axis, axis), axis=-1)
    colors = flow_to_color(vectors, max_flow=1)
    colors[np.linalg.norm(vectors, axis=-1) > 1] = 255
    text, margin = max(10, diameter // 4), diameter // 10
    key = Image.new("RGB", (diameter + 2 * margin, diameter + text + 3 * margin), "white")
    key.paste(Image.fromarray(colors), (margin, margin))
    label = f"{max_flow:.0f} px" if max_flow >= 10 else f"{max_flow:.2g} px"
    position = key.width / 2, diameter + 1.5 * margin
    ImageDraw.Draw(key).text(position, label, "black", _font(text), anchor="ma")
    return key


def _draw_arrows(picture: Image.Image, flow: np.ndarray, max_flow: float) -> None:
    """An arrow of `max_flow` just reaches the next one, so arrows never cross."""
    spacing = max(12, max(picture.size) // _ARROWS_ALONG_LONGER_SIDE)
    draw, width = ImageDraw.Draw(picture), max(1, spacing // 24)
    for y in range(spacing // 2, picture.height, spacing):
        for x in range(spacing // 2, picture.width, spacing):
            vector = complex(*flow[y, x])
            vector *= 0.9 * spacing / max(max_flow, abs(vector))
            if not abs(vector) >= 1.5:  # Too short to see, or unknown.
                continue
            tip = complex(x, y) + vector
            barb = vector / abs(vector) * min(abs(vector) / 2, spacing / 5)
            for end in (complex(x, y), tip - barb * (1 + 0.5j), tip - barb * (1 - 0.5j)):
                points = [(round(point.real), round(point.imag)) for point in (end, tip)]
                draw.line(points, "black", width)


@functools.lru_cache(maxsize=8)
def _font(size: int) -> Any:
    return ImageFont.load_default(size)
