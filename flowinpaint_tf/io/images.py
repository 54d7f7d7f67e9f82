"""Picture files, decoded to upright samples at their stored precision."""

import re
import struct
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from PIL import ExifTags, Image, ImageFile, TiffImagePlugin, UnidentifiedImageError

from flowinpaint_tf.io.atomic import StrPath, atomic_file

MAX_PIXELS = 120_000_000
IMAGE_EXTENSIONS = frozenset(
    {".png", ".jpg", ".jpeg", ".jpe", ".jfif", ".tif", ".tiff", ".webp", ".bmp"}
    | {".ppm", ".pgm", ".pnm"}
)
_FORMATS = ("PNG", "JPEG", "TIFF", "WEBP", "BMP", "PPM")
_DEEP_GREY_MODES = ("I", "I;16", "I;16L", "I;16B", "I;16N", "F")
# What Pillow's parsers and decoders raise on damaged data.
_DAMAGE = (OSError, SyntaxError, ValueError, EOFError, TypeError, OverflowError, struct.error)


def check_size(width: int, height: int, name: object) -> None:
    """Refuses a size read from a header, before anything is allocated for it."""
    if width < 1 or height < 1 or width * height > MAX_PIXELS:
        raise ValueError(
            f"{name}: expected a size from 1x1 to {MAX_PIXELS // 10**6} megapixels, "
            f"received {width}x{height}"
        )


def check_file(path: StrPath) -> None:
    if Path(path).is_dir():
        raise IsADirectoryError(f"{path}: expected a file, found a folder")
    if not Path(path).is_file():
        raise FileNotFoundError(f"{path}: no such file")
    if Path(path).stat().st_size == 0:
        raise ValueError(f"{path}: the file is empty")


@contextmanager
def open_image(path: StrPath) -> Iterator[ImageFile.ImageFile]:
    """Reads the header alone. The contents decide the format, whatever the extension says."""
    check_file(path)
    with open(path, "rb") as file:
        try:
            image = Image.open(file, formats=_FORMATS)
        except UnidentifiedImageError:
            raise ValueError(
                f"{path}: expected a PNG, JPEG, TIFF, WebP, BMP or PPM picture, "
                "found another kind of file or a damaged header"
            ) from None
        except (Image.DecompressionBombError, Image.DecompressionBombWarning) as error:
            raise ValueError(
                f"{path}: expected at most {MAX_PIXELS // 10**6} megapixels. {error}"
            ) from None
        except _DAMAGE as error:
            raise ValueError(f"{path}: the picture's header is damaged ({error})") from error
        check_size(*image.size, path)
        yield image


def decode_file(path: StrPath) -> np.ndarray:
    """Returns upright samples, `[H, W]` or `[H, W, channels]`, in the file's own number type."""
    with open_image(path) as image:
        try:
            if not has_deep_colour(image):
                return _samples(image)
            if image.format == "PNG":
                image.load()  # Pillow reports damage properly; libpng only logs it.
                return _upright(decode_png16(path), image)
            if image.format == "TIFF":
                return _decode_deep_tiff(path, image)
            return _decode_deep_ppm(path, image)
        except _DAMAGE as error:
            raise ValueError(f"{path}: the picture cannot be decoded ({error})") from error


def decode_pillow(image: Any) -> np.ndarray:
    """The same for a caller's Pillow image."""
    from_file = isinstance(image, ImageFile.ImageFile) and image.filename and image.tell() == 0
    if from_file and has_deep_colour(image):
        return decode_file(image.filename)
    return _samples(image)


def has_deep_colour(image: ImageFile.ImageFile) -> bool:
    """Whether an image that is not yet loaded has over 8 bits that Pillow would drop or rescale."""
    if not image.tile:
        return False
    arguments: Any = image.tile[0].args
    if image.format == "PPM":
        return image.tile[0].codec_name != "raw" and image.mode != "1" and arguments[-1] > 255
    if image.mode in _DEEP_GREY_MODES:
        return False
    if isinstance(image, TiffImagePlugin.TiffImageFile):
        return 16 in image.tag_v2.get(ExifTags.Base.BitsPerSample, ())
    return image.format == "PNG" and ";16" in arguments


def decode_png16(path: StrPath) -> np.ndarray:
    import tensorflow as tf

    try:
        return tf.io.decode_png(Path(path).read_bytes(), dtype=tf.uint16).numpy()
    except tf.errors.InvalidArgumentError:
        raise ValueError("its PNG data is truncated or damaged") from None


def write_picture(path: StrPath, picture: np.ndarray) -> None:
    """Saves uint8 samples in the format that the extension names."""
    with atomic_file(path) as draft:
        Image.fromarray(picture).save(draft)


def _samples(image: Image.Image) -> np.ndarray:
    image.load()
    if image.mode.startswith("I;16") and _zero_is_white(image):  # Pillow inverts only 8 bits.
        return _upright(~np.asarray(image), image)
    if image.mode in (*_DEEP_GREY_MODES, "L", "RGB"):
        return _upright(np.asarray(image), image)
    # Going through RGBA drops a palette's transparency without a warning.
    mode = "RGBA" if image.has_transparency_data else "RGB"
    return _upright(np.asarray(image.convert(mode)), image)


def _zero_is_white(image: Image.Image) -> bool:
    return getattr(image, "tag_v2", {}).get(ExifTags.Base.PhotometricInterpretation) == 0


def _upright(samples: np.ndarray, image: Image.Image) -> np.ndarray:
    """Applies the EXIF orientation. Pillow applies and removes a TIFF's while loading it."""
    try:
        orientation = image.getexif().get(ExifTags.Base.Orientation)
    except _DAMAGE:  # Viewers show a picture with broken metadata as it is stored.
        return samples
    if orientation in (5, 6, 7, 8):
        samples = samples.swapaxes(0, 1)
    if orientation in (2, 3, 6, 7):
        samples = samples[:, ::-1]
    if orientation in (3, 4, 7, 8):
        samples = samples[::-1]
    return samples


def _decode_deep_tiff(path: StrPath, image: Any) -> np.ndarray:
    """Pillow keeps each sample's high byte. Told the opposite byte order, it keeps the low one."""
    if image.tag_v2.get(ExifTags.Base.PlanarConfiguration, 1) != 1:
        raise ValueError("16-bit colour in separate planes is not supported; save it interleaved")
    opposite = {"L": "B", "B": "L", "N": "B" if sys.byteorder == "little" else "L"}
    with open_image(path) as swapped:
        tiles: list[Any] = swapped.tile
        for index, tile in enumerate(tiles):
            layout, *rest = tile.args
            tiles[index] = tile._replace(args=(layout[:-1] + opposite[layout[-1]], *rest))
        swapped.load()
        image.load()
        samples = np.asarray(image).astype(np.uint16) << 8 | np.asarray(swapped)
    if image.mode == "CMYK":
        light = 1 - samples / np.float32(65535)
        samples = np.rint(light[..., :3] * light[..., 3:] * 65535).astype(np.uint16)
    return _upright(samples, image)


def _decode_deep_ppm(path: StrPath, image: Any) -> np.ndarray:
    tile = image.tile[0]
    shape = (image.height, image.width, len(image.getbands()))
    count, white = int(np.prod(shape)), tile.args[-1]
    body = Path(path).read_bytes()[tile.offset :]
    if tile.codec_name == "ppm_plain":
        samples = np.array(re.sub(rb"#.*", b"", body).split()[:count], np.uint16)
    else:
        samples = np.frombuffer(body, ">u2", min(count, len(body) // 2))
    if samples.size < count:
        raise ValueError("the file is truncated")
    # Whole bit depths are recognised later, by the rule that every 16-bit file follows.
    if white not in (1023, 4095, 16383, 65535):
        samples = np.rint(np.minimum(samples, white) * (65535 / white))
    return samples.astype(np.uint16).reshape(shape)
