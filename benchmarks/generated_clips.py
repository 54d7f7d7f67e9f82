"""Clips in which every point's path is known: a camera that turns and zooms, and crossing discs."""

import io
from typing import NamedTuple

import av
import cv2
import numpy as np
from skimage import data

_BACKDROPS = (data.astronaut, data.coffee, data.chelsea, lambda: data.stereo_motorcycle()[0])
_COVERS = (data.immunohistochemistry, data.rocket, data.coffee, data.astronaut)


class Clip(NamedTuple):
    frames: np.ndarray  # uint8 [T, H, W, 3]
    positions: np.ndarray  # [T, N, 2]
    visible: np.ndarray  # [T, N]


def generate_clip(
    seed: int, *, frames: int = 50, size: tuple[int, int] = (240, 320), discs: int = 0
) -> Clip:
    """With sensor noise and H.264. The points are a grid in the first frame."""
    rng = np.random.default_rng(seed)
    height, width = size
    centre, time = complex(width - 1, height - 1) / 2, np.linspace(0, 1, frames)

    def path(turn: float, zoom: float) -> np.ndarray:
        return np.exp(time * (1j * np.radians(turn) + np.log(zoom)) * rng.choice([-1, 1]))

    # Each layer maps its picture, about its middle, to the frame by factor * position + shift.
    sway = 0.08 * width * np.exp(2j * np.pi * rng.random()) * np.sin(4 * time)
    factors = [path(rng.uniform(20, 45), rng.uniform(1.15, 1.4) ** rng.choice([-1, 1]))]
    shifts, pictures, radii = [centre + sway], [_BACKDROPS[seed % 4]()], [np.inf]
    for index in range(discs):
        heading = np.exp(2j * np.pi * (rng.random() / 6 + index / discs))
        factors.append(path(rng.uniform(0, 40), rng.uniform(1, 1.2)))
        shifts.append(centre + heading * (0.75 * width * (time - 0.45) + 0.15j * height))
        pictures.append(_COVERS[(seed + index) % 4]())
        radii.append(height * rng.uniform(0.13, 0.2))
    layers = list(zip(factors, shifts, radii, strict=True))

    pixels = np.arange(width) + 1j * np.arange(height)[:, None]
    rendered = np.zeros((frames, height, width, 3))
    for frame, canvas in enumerate(rendered):
        for (factor, shift, radius), picture in zip(layers, pictures, strict=True):
            source = (pixels - shift[frame]) / factor[frame]
            cover = np.clip(radius - np.abs(source) + 0.5, 0, 1)[..., None]
            canvas += cover * (_read(picture, source) - canvas)
    noisy = np.clip(np.rint(rendered + rng.normal(0, 3, rendered.shape)), 0, 255).astype(np.uint8)

    starts = pixels[10:-5:16, 10:-5:16].ravel()
    paths, owners = np.zeros((frames, len(starts)), complex), np.zeros(len(starts), int)
    for index, (factor, shift, radius) in enumerate(layers):
        source = (starts - shift[0]) / factor[0]
        on = np.abs(source) < radius
        paths[:, on], owners[on] = factor[:, None] * source[on] + shift[:, None], index
    positions = np.stack([paths.real, paths.imag], -1)
    visible = ((positions > -0.5) & (positions < [width - 0.5, height - 0.5])).all(-1)
    for index, (factor, shift, radius) in enumerate(layers):
        visible &= (owners >= index) | (
            np.abs((paths - shift[:, None]) / factor[:, None]) >= radius
        )
    return Clip(_compressed(noisy), positions, visible)


def _read(picture: np.ndarray, source: np.ndarray) -> np.ndarray:
    x, y = source.real + picture.shape[1] / 2, source.imag + picture.shape[0] / 2
    smooth = cv2.GaussianBlur(np.float32(picture), (0, 0), 0.5)
    return cv2.remap(
        smooth, np.float32(x), np.float32(y), cv2.INTER_CUBIC, None, cv2.BORDER_REFLECT
    )


def _compressed(frames: np.ndarray) -> np.ndarray:
    file = io.BytesIO()
    with av.open(file, "w", "mp4") as container:
        stream = container.add_stream("libx264", 25, {"crf": "26", "threads": "1"})
        stream.height, stream.width, stream.pix_fmt = *frames.shape[1:3], "yuv420p"
        for frame in frames:
            container.mux(stream.encode(av.VideoFrame.from_ndarray(frame, "rgb24")))
        container.mux(stream.encode())
    file.seek(0)
    with av.open(file) as container:
        return np.stack([frame.to_ndarray(format="rgb24") for frame in container.decode(video=0)])
