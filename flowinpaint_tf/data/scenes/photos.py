"""A folder of photos as textures."""

from pathlib import Path

import numpy as np
from PIL import Image

from flowinpaint_tf.io.atomic import StrPath
from flowinpaint_tf.io.folders import list_files, list_folders
from flowinpaint_tf.io.frames import load_frame
from flowinpaint_tf.io.images import IMAGE_EXTENSIONS, open_image

from .pyramid import SIDE_MULTIPLE

LONGEST_SIDE = 1600


def _pictures(folder: Path, visited: set[Path]) -> list[Path]:
    visited.add(folder.resolve())
    paths = list_files(folder, IMAGE_EXTENSIONS)
    for child in list_folders(folder):
        if child.resolve() not in visited:
            paths += _pictures(child, visited)
    return paths


def find_photos(folder: StrPath) -> list[Path]:
    """The pictures in a folder and below it. Their headers are checked now, not mid-training."""
    if not Path(folder).is_dir():
        raise FileNotFoundError(f"{folder}: expected a folder of photos, found no such folder")
    paths = _pictures(Path(folder), set())
    if not paths:
        raise ValueError(f"{folder}: expected photos such as .jpg or .png files, found none")
    for path in paths:
        with open_image(path):
            pass
    return paths


def load_photo(path: Path) -> Image.Image:
    """The photo at no more than `LONGEST_SIDE`, with sides that a pyramid can halve."""
    frame = load_frame(path, "photos")
    samples = frame.samples
    if samples.dtype != np.uint8 or samples.shape[2] != 3:
        samples = np.rint(frame.rgb()).astype(np.uint8)
    photo = Image.fromarray(samples)
    shrink = min(1, LONGEST_SIDE / max(photo.size))
    width, height = (
        max(1, int(side * shrink / SIDE_MULTIPLE)) * SIDE_MULTIPLE for side in photo.size
    )
    if shrink == 1 and min(photo.size) >= SIDE_MULTIPLE:
        return photo.crop((0, 0, width, height))
    return photo.resize((width, height), Image.Resampling.BICUBIC, reducing_gap=2)
