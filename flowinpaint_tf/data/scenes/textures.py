"""Procedural textures. Each pattern is a square of unit variance, which `make_texture` colours."""

import numpy as np
from PIL import Image, ImageDraw

from .sampling import Random, any_angle, chance, direction, fractal_noise, log_uniform

SIDE = 384


def _standardised(pattern: np.ndarray) -> np.ndarray:
    pattern = pattern.astype(np.float32)
    return (pattern - pattern.mean()) / (pattern.std() + 1e-6)


def _canvas() -> tuple[Image.Image, ImageDraw.ImageDraw]:
    """Twice the size, since Pillow draws without anti-aliasing."""
    canvas = Image.new("L", (2 * SIDE, 2 * SIDE), 128)
    return canvas, ImageDraw.Draw(canvas)


def _finished(canvas: Image.Image) -> np.ndarray:
    return _standardised(np.asarray(canvas.resize((SIDE, SIDE), Image.Resampling.BILINEAR)))


def _clouds(rng: Random) -> np.ndarray:
    stretch = log_uniform(rng, 1, 10) if chance(rng, 0.4) else 1.0
    return fractal_noise(rng, SIDE, rng.uniform(0.6, 1.7), stretch)


def _rock(rng: Random) -> np.ndarray:
    """Creased or terraced noise, lit from one side."""
    relief = fractal_noise(rng, SIDE, rng.uniform(1.5, 2.2), log_uniform(rng, 1, 3))
    relief = np.abs(relief) if chance(rng, 0.5) else np.tanh(4 * np.sin(2 * relief))
    return _standardised(_standardised(relief - np.roll(relief, 2, 0)) + _standardised(relief))


def _dead_leaves(rng: Random) -> np.ndarray:
    canvas, draw = _canvas()
    count = int(log_uniform(rng, 150, 2500))
    # A density of radius ** -3 gives the scale invariance of natural pictures.
    radii = np.sort(np.minimum(0.3 * SIDE / np.sqrt(count * rng.random(count) + 0.1) * 4, SIDE))
    corners = rng.choice([3, 4, 4, 6, 14])
    angles = np.linspace(0, 2 * np.pi, corners, endpoint=False) + np.pi / 4
    angles = angles + rng.normal(0, rng.choice([0, 2]), (count, 1))
    offsets = np.stack([np.cos(angles), np.sin(angles)], -1) * rng.uniform(0.2, 1, (count, 1, 2))
    leaves = rng.uniform(0, 2 * SIDE, (count, 1, 2)) + offsets * radii[::-1, None, None]
    shades = rng.integers(0, 256, count).tolist()
    for leaf, shade in zip(leaves.reshape(count, -1).tolist(), shades, strict=True):
        draw.polygon(leaf, shade)
    return _finished(canvas)


def _fibres(rng: Random) -> np.ndarray:
    """Hair, grass or twigs."""
    canvas, draw = _canvas()
    count = int(log_uniform(rng, 300, 3000))
    starts = rng.uniform(0, 2 * SIDE, (count, 2))
    angles = 0.6 * np.sin(starts @ direction(any_angle(rng)) / rng.uniform(40, 200))
    angles += rng.normal(0, log_uniform(rng, 0.05, 1.5), count)
    lengths = rng.uniform(0.3, 1, (count, 1)) * rng.uniform(1000, 5000) / count**0.5
    lines = np.hstack([starts, starts + lengths * np.stack([np.cos(angles), np.sin(angles)], -1)])
    width = int(rng.integers(2, 8))
    for line, shade in zip(lines.tolist(), rng.integers(0, 256, count).tolist(), strict=True):
        draw.line(line, shade, width)
    return _finished(canvas)


def _stripes(rng: Random) -> np.ndarray:
    position = np.arange(SIDE, dtype=np.float32)
    warped = position + log_uniform(rng, 0.1, 15) * fractal_noise(rng, SIDE, 2.8)
    period = log_uniform(rng, 6, 60)
    wave = np.sin(warped * (2 * np.pi / period)) + rng.uniform(-0.7, 0.7)
    if chance(rng, 0.3):
        wave = wave * np.sin(position[:, None] * (2 * np.pi / log_uniform(rng, 6, 60)))
    return _standardised(np.tanh(wave * rng.uniform(0.5, period / 5)))


def _tiles(rng: Random) -> np.ndarray:
    """Bricks, planks or windows: one motif repeated, more or less faithfully."""
    canvas, draw = _canvas()
    width, height = int(log_uniform(rng, 24, 200)), int(log_uniform(rng, 20, 140))
    stagger, variety = rng.choice([0, 0.5]), log_uniform(rng, 2, 50)
    insets = rng.uniform(0.03, 0.45, (rng.integers(1, 4), 4)) * [width, height, -width, -height]
    insets[0] *= rng.uniform(0.1, 0.7)
    motif = list(zip(insets.tolist(), rng.uniform(0, 255, len(insets)).tolist(), strict=True))
    for row, y in enumerate(range(0, 2 * SIDE, height)):
        for x in range(-int(row % 2 * stagger * width), 2 * SIDE, width):
            change = rng.normal(0, variety)
            for (left, top, right, bottom), shade in motif:
                box = (x + left, y + top, x + width + right, y + height + bottom)
                draw.rectangle(box, int(min(max(shade + change, 0), 255)))
    return _finished(canvas)


_PATTERNS = (_clouds, _rock, _dead_leaves, _fibres, _stripes, _tiles)
_SHARES = (0.2, 0.17, 0.28, 0.13, 0.08, 0.14)


def _pattern(rng: Random) -> np.ndarray:
    return _PATTERNS[rng.choice(len(_PATTERNS), p=_SHARES)](rng)


def _tint(rng: Random, spread: float) -> np.ndarray:
    return (1 + rng.normal(0, spread, (3, 1, 1))).astype(np.float32)


def make_texture(rng: Random) -> Image.Image:
    """One or two patterns in natural colours, with grain, and with calmer and busier regions."""
    regions = fractal_noise(rng, SIDE, rng.uniform(1.9, 2.8))
    colours = _pattern(rng) * _tint(rng, 0.15)
    if chance(rng, 0.4):
        other = (_pattern(rng).T * rng.uniform(0.1, 1) + rng.normal(0, 1.2)) * _tint(rng, 0.3)
        colours += (other - colours) * np.clip(regions * 20, 0, 1)
    elif chance(rng, 0.6):
        colours += _pattern(rng).T * (_tint(rng, 0.6) - rng.uniform(0.3, 1))
    colours += log_uniform(rng, 0.05, 0.5) * fractal_noise(rng, SIDE, rng.uniform(0.4, 1.2))
    colours *= np.exp(rng.uniform(0, 0.7) * np.minimum(regions.T - 0.5, 0.5))
    colours += rng.uniform(0, 0.6) * regions[::-1] * _tint(rng, 0.4)
    # Light multiplies, so the patterns act on the logarithm of brightness.
    colours = 100 * _tint(rng, 0.15) * np.exp(np.tanh(colours * rng.uniform(0.25, 0.6)))
    return Image.merge("RGB", [Image.fromarray(c) for c in colours.clip(0, 255).astype(np.uint8)])


def make_grain(rng: Random) -> Image.Image:
    """Asphalt: fine grain over faint stains."""
    grain = fractal_noise(rng, SIDE, rng.uniform(0.2, 0.9))
    stains = rng.uniform(0.2, 1) * (_dead_leaves(rng) if chance(rng, 0.3) else _clouds(rng))
    return Image.fromarray((128 + 25 * (grain + stains)).clip(0, 255).astype(np.uint8)).convert(
        "RGB"
    )
