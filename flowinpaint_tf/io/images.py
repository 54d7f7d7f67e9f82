"""The pictures that Pillow reads, decoded to upright samples at their stored precision."""

import io
import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from PIL import ExifTags, Image, ImageFile, TiffImagePlugin, UnidentifiedImageError

from flowinpaint_tf.io.atomic import StrPath, atomic_file

MAX_PIXELS = 120_000_000
# The common ones; `frame_extensions` has all.
IMAGE_EXTENSIONS = frozenset(
    {".png", ".jpg", ".jpeg", ".jpe", ".jfif", ".tif", ".tiff", ".webp", ".bmp"}
    | {".ppm", ".pgm", ".pnm"}
)
# Pillow knows these by name only, or draws them with Ghostscript, which runs a file as a program.
_NOT_READ = ("BUFR", "EPS", "GRIB", "HDF5", "MPEG", "WMF")
_DEEP_GREY_MODES = ("I", "I;16", "I;16L", "I;16B", "I;16N", "F")
# What Pillow's parsers and decoders raise on data that is damaged or of a variant they lack.
DECODING_ERRORS = (
    OSError,
    SyntaxError,
    ValueError,
    EOFError,
    TypeError,
    OverflowError,
    IndexError,
    RuntimeError,
    struct.error,
)


def frame_extensions() -> frozenset[str]:
    """Found anew each time, since importing a plug-in such as pillow-heif adds to them."""
    formats = _pillow_formats()
    known = {name for name, kind in Image.registered_extensions().items() if kind in formats}
    return IMAGE_EXTENSIONS | known | {".npy", ".btf", ".tf8", ".lsm", ".stk"}


def _pillow_formats() -> list[str]:
    Image.init()
    return [name for name in Image.ID if name not in _NOT_READ]


def first_bytes(path: StrPath, count: int) -> bytes:
    with open(path, "rb") as file:
        return file.read(count)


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
            image = Image.open(file, formats=_pillow_formats())
        except UnidentifiedImageError:
            raise ValueError(
                f"{path}: expected a picture, such as a PNG, JPEG, TIFF or .npy file, "
                "found another kind of file or an incomplete header"
            ) from None
        except (Image.DecompressionBombError, Image.DecompressionBombWarning) as error:
            raise ValueError(
                f"{path}: expected at most {MAX_PIXELS // 10**6} megapixels. {error}"
            ) from None
        except DECODING_ERRORS as error:
            raise ValueError(f"{path}: the picture's header cannot be read ({error})") from error
        check_size(*image.size, path)
        yield image


def decode_deep_colour(path: StrPath, image: ImageFile.ImageFile) -> np.ndarray:
    """A PNG or PPM for which `has_deep_colour` holds."""
    if image.format == "PPM":
        return _decode_deep_ppm(path, image)
    image.load()  # Pillow reports damage properly; libpng only logs it.
    return _upright(decode_png16(path), image)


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
    import imagecodecs

    try:
        return imagecodecs.png_decode(Path(path).read_bytes())
    except (imagecodecs.PngError, ValueError):
        raise ValueError("its PNG data is truncated or damaged") from None


def write_picture(path: StrPath, picture: np.ndarray) -> None:
    """Saves uint8 samples in the format that the extension names."""
    # Writing to a file itself, Pillow does not notice that a full disk took only a part.
    encoded = io.BytesIO()
    encoded.name = str(path)
    Image.fromarray(picture).save(encoded)
    with atomic_file(path) as draft:
        draft.write_bytes(encoded.getbuffer())


def decode_with_pillow(image: Image.Image) -> np.ndarray:
    image.load()
    if image.format == "FITS" and image.mode == "I;16":  # Its 16 bits are signed.
        return np.asarray(image).view(np.int16)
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
    except DECODING_ERRORS:  # Viewers show a picture with broken metadata as it is stored.
        return samples
    return turn_upright(samples, orientation)


def turn_upright(samples: np.ndarray, orientation: int | None) -> np.ndarray:
    if orientation in (5, 6, 7, 8):
        samples = samples.swapaxes(0, 1)
    if orientation in (2, 3, 6, 7):
        samples = samples[:, ::-1]
    if orientation in (3, 4, 7, 8):
        samples = samples[::-1]
    return samples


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
