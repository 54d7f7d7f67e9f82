"""Bars and captions, which stand still over the scene."""

import string

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ..scenes.sampling import Random, chance, log_uniform


def _words(rng: Random) -> str:
    if chance(rng, 0.3):
        return ":".join(f"{number:02}" for number in rng.integers(60, size=3))
    letters = list(string.ascii_lowercase + "aeiou")
    words = ["".join(rng.choice(letters, rng.integers(2, 8))) for _ in range(rng.integers(1, 7))]
    return " ".join(words).upper() if chance(rng, 0.2) else " ".join(words).capitalize()


def overlay(rng: Random, size: tuple[int, int]) -> np.ndarray:
    """uint8 RGBA, with the colours multiplied by alpha."""
    height, width = size
    picture = Image.new("RGBA", (width, height))
    draw, bars = ImageDraw.Draw(picture), chance(rng, 0.7)
    if bars:
        shade = (*[int(rng.choice([0, 0, 0, 16, int(rng.integers(256))]))] * 3, 255)
        share = rng.uniform(0.04, 0.2)
        x, y = (0, int(share * height)) if chance(rng, 0.75) else (int(share * width), 0)
        draw.rectangle((0, 0, width, height), shade)
        # A crop of a larger frame may show only one of the bars.
        far = 1 if chance(rng, 0.75) else 0
        draw.rectangle((x, y, width - 1 - far * x, height - 1 - far * y), (0, 0, 0, 0))
    for _ in range(rng.integers(0 if bars else 1, 4)):
        font = ImageFont.load_default(int(log_uniform(rng, 13, 40)))
        colour = (255, 255, 255) if chance(rng, 0.7) else tuple(rng.integers(256, size=3).tolist())
        at, text = tuple((rng.random(2) * [0.6 * width, 0.9 * height]).tolist()), _words(rng)
        if chance(rng, 0.12):
            draw.rectangle(draw.textbbox(at, text, font, stroke_width=4), (20, 20, 20, 255))
        rim = "black" if chance(rng, 0.3) else colour
        draw.text(at, text, colour, font, stroke_width=int(rng.integers(2)), stroke_fill=rim)
    return cv2.cvtColor(np.asarray(picture), cv2.COLOR_RGBA2mRGBA)


def covered(frame: np.ndarray, layer: np.ndarray) -> np.ndarray:
    clear = cv2.merge([255 - layer[..., 3]] * 3)
    return cv2.add(cv2.multiply(frame, clear, scale=1 / 255), np.ascontiguousarray(layer[..., :3]))
