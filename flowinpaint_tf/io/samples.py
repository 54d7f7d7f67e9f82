"""Pictures whose stored values matter, such as label maps and depth: read and written unscaled."""

import io
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

from flowinpaint_tf.io.atomic import StrPath, atomic_file
from flowinpaint_tf.io.images import (
    check_file,
    first_bytes,
    open_image,
    turn_upright,
    write_picture,
)
from flowinpaint_tf.io.stacks import NPY_MAGIC, map_npy, open_stack

_ORIENTATION = 0x112


class Samples(NamedTuple):
    """`values` are `[H, W]` or `[H, W, C]`. With a `palette`, flat RGB, they are its indices."""

    values: np.ndarray
    palette: list[int] | None = None


def read_samples(path: str, *, indices: bool = False) -> Samples:
    """With `indices`, a PNG with a palette gives those and not their colours."""
    check_file(path)
    start = first_bytes(path, 8)
    if start.startswith(NPY_MAGIC):
        return Samples(map_npy(path))
    with open_stack(path) as stack:
        if stack.count > 1:
            raise ValueError(f"{path}: expected one picture, found {stack.count} frames")
        values = stack.read(0)
    if indices and start.startswith(b"\x89PNG"):
        with open_image(path) as image:
            if image.mode == "P":
                upright = turn_upright(np.asarray(image), image.getexif().get(_ORIENTATION))
                return Samples(upright, image.getpalette())
    return Samples(values)


def write_samples(path: StrPath, samples: Samples) -> None:
    """Refuses a format that cannot hold the samples. Masked ones are written as they lie."""
    values, extension = np.asarray(samples.values), Path(path).suffix.lower()
    encoded = io.BytesIO()
    channels = values.shape[2] if values.ndim == 3 else 1
    flat = values[..., 0] if values.shape[2:] == (1,) else values
    if extension == ".npy":
        np.save(encoded, values)
    elif extension in (".tif", ".tiff"):
        import tifffile

        photometric = "rgb" if channels in (3, 4) else "minisblack"
        layout = "contig" if channels > 1 else None
        tifffile.imwrite(encoded, flat, photometric=photometric, planarconfig=layout)
    elif samples.palette is not None:
        picture = Image.fromarray(flat)
        picture.putpalette(samples.palette)
        encoded.name = str(path)
        (picture if extension == ".png" else picture.convert("RGB")).save(encoded)
    elif extension == ".png" and values.dtype.str[1:] == "u2" and channels <= 4:
        import imagecodecs

        encoded.write(imagecodecs.png_encode(np.ascontiguousarray(flat, np.uint16)))
    elif values.dtype == np.uint8 and channels in _byte_channels(extension):
        write_picture(path, flat)
        return
    else:
        raise ValueError(
            f"{path}: {extension} cannot hold {channels} channels of {values.dtype.name}; "
            "write .tif or .npy"
        )
    with atomic_file(path) as draft:
        draft.write_bytes(encoded.getbuffer())


def _byte_channels(extension: str) -> tuple[int, ...]:
    return {".png": (1, 2, 3, 4), ".webp": (1, 3, 4)}.get(extension, (1, 3))
