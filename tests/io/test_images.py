import struct
import zlib

import cv2
import numpy as np
import pytest
import tensorflow as tf
import tifffile
from PIL import Image, ImageOps

from flowinpaint_tf.io import read_image
from flowinpaint_tf.io.frames import Stretch, load_frame

RGB = np.random.default_rng(0).integers(0, 256, (7, 9, 3), np.uint8)
DEEP = np.random.default_rng(1).integers(0, 65536, (7, 9, 3), np.uint16)
GREY = np.repeat(RGB[..., :1], 3, axis=2)


def prepared(*sources):
    return Stretch().rgb(*(load_frame(source, "frame") for source in sources))


def png_chunk(kind, data):
    return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))


@pytest.mark.parametrize(
    ("kind", "mode", "options"),
    [
        ("PNG", "RGB", {}),
        ("PNG", "RGBA", {}),
        ("TIFF", "RGB", {"compression": "tiff_lzw"}),
        ("TIFF", "RGBA", {}),
        ("TIFF", "CMYK", {}),
        ("WEBP", "RGB", {"lossless": True}),
        ("BMP", "RGB", {}),
        ("PPM", "RGB", {}),
        ("GIF", "RGB", {}),
        ("JPEG2000", "RGB", {}),
        ("TGA", "RGB", {}),
        ("PCX", "RGB", {}),
        ("QOI", "RGB", {}),
        ("SGI", "RGB", {}),
    ],
)
def test_every_lossless_form_gives_the_same_frame_under_any_name(tmp_path, kind, mode, options):
    path = tmp_path / "é 画像 [1].JPG"
    Image.fromarray(RGB).convert(mode).save(path, kind, **options)
    frame = read_image(path)
    assert frame.dtype == np.float32
    np.testing.assert_array_equal(frame, RGB)


@pytest.mark.parametrize("name", ["L.png", "LA.png", "L.pgm", "L.bmp", "LA.tif", "F.tif"])
def test_grey_becomes_three_equal_channels(tmp_path, name):
    Image.fromarray(GREY[..., 0]).convert(name.split(".")[0]).save(tmp_path / name)
    np.testing.assert_array_equal(read_image(tmp_path / name), GREY)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("options", [{}, {"transparency": bytes(range(63))}])
def test_a_palette_gives_its_colours_and_not_its_indices(tmp_path, options):
    image = Image.frombytes("P", (9, 7), bytes(range(63)))
    image.putpalette(RGB.tobytes())
    image.save(tmp_path / "a.png", **options)
    np.testing.assert_array_equal(read_image(tmp_path / "a.png"), RGB)


@pytest.mark.parametrize("mode", ["RGB", "CMYK"])
def test_jpeg_keeps_its_colours(tmp_path, mode):
    Image.new("RGB", (16, 16), (200, 30, 90)).convert(mode).save(tmp_path / "a.jpg", quality=98)
    np.testing.assert_allclose(read_image(tmp_path / "a.jpg")[8, 8], (200, 30, 90), atol=2)


@pytest.mark.parametrize("extension", ["png", "tif", "pnm"])
@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize("bits", [10, 12, 14, 16])
def test_deep_samples_keep_their_precision_and_fill_the_range(tmp_path, extension, channels, bits):
    samples = DEEP[..., :channels] >> (16 - bits)
    cv2.imwrite(str(path := tmp_path / f"a.{extension}"), samples[..., ::-1])
    expected = np.broadcast_to(samples / (2**bits - 1) * 255, RGB.shape)
    np.testing.assert_allclose(read_image(path), expected, atol=1e-4)
    with Image.open(path) as image:
        np.testing.assert_allclose(prepared(image)[0], expected, atol=1e-4)


@pytest.mark.parametrize(
    "options",
    [
        {"byteorder": "<"},
        {"byteorder": ">", "rowsperstrip": 2},
        {"byteorder": ">", "compression": "zlib", "predictor": True},
        {"tile": (16, 16)},
    ],
)
@pytest.mark.parametrize("alpha", [False, True])
def test_16_bit_tiff_in_each_arrangement(tmp_path, options, alpha):
    samples = np.dstack([DEEP, DEEP[..., 0]]) if alpha else DEEP
    tifffile.imwrite(tmp_path / "a.tif", samples, photometric="rgb", **options)
    np.testing.assert_allclose(read_image(tmp_path / "a.tif"), DEEP / 257, atol=1e-4)


@pytest.mark.parametrize("compression", [None, "zlib"])
def test_16_bit_tiff_in_planes(tmp_path, compression):
    options = {"photometric": "rgb", "planarconfig": "separate", "compression": compression}
    tifffile.imwrite(tmp_path / "a.tif", np.moveaxis(DEEP, 2, 0), **options)
    np.testing.assert_allclose(read_image(tmp_path / "a.tif"), DEEP / 257, atol=1e-4)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_a_tiff_in_which_zero_is_white(tmp_path, dtype):
    samples = GREY[..., 0].astype(dtype) * (np.iinfo(dtype).max // 255)
    tifffile.imwrite(tmp_path / "a.tif", ~samples, photometric="miniswhite")
    np.testing.assert_array_equal(read_image(tmp_path / "a.tif"), GREY)


def test_16_bit_grey_with_alpha(tmp_path):
    (tmp_path / "a.png").write_bytes(tf.io.encode_png(DEEP[..., :2]).numpy())
    np.testing.assert_allclose(read_image(tmp_path / "a.png")[..., 2], DEEP[..., 0] / 257, 1e-6)


@pytest.mark.parametrize(
    "contents",
    [b"P6 1 1 1000\n" + struct.pack(">3H", 0, 200, 1000), b"P3\n# note\n1 1\n1000\n0 200\n1000\n"],
)
def test_a_ppm_states_its_own_white(tmp_path, contents):
    (tmp_path / "a.ppm").write_bytes(contents)
    np.testing.assert_allclose(read_image(tmp_path / "a.ppm"), [[[0, 51, 255]]], atol=1e-2)


@pytest.mark.parametrize("darkening", [1, 32])
def test_8_bits_widened_to_16_read_exactly_as_before(tmp_path, darkening):
    cv2.imwrite(str(tmp_path / "a.png"), (RGB // darkening)[..., ::-1].astype(np.uint16) * 257)
    np.testing.assert_array_equal(read_image(tmp_path / "a.png"), RGB // darkening)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("extension", ["png", "tif", "webp", "jpg"])
def test_exif_orientation_is_applied_once(tmp_path, orientation, extension):
    image, path = Image.fromarray(RGB), tmp_path / f"a.{extension}"
    if extension == "jpg":
        image.save(path)
        stored = Image.fromarray(cv2.imread(str(path))[..., ::-1])
    else:
        stored = image.copy()
    stored.getexif()[0x0112] = orientation
    image.save(path, exif=stored.getexif(), lossless=True)
    np.testing.assert_allclose(read_image(path), ImageOps.exif_transpose(stored), atol=1)


def test_16_bit_colour_is_turned_too(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", DEEP, extratags=[(0x0112, "H", 1, 6)])
    exif = Image.Exif()
    exif[0x0112] = 6
    png = tf.io.encode_png(DEEP).numpy()
    (tmp_path / "a.png").write_bytes(png[:33] + png_chunk(b"eXIf", exif.tobytes()[6:]) + png[33:])
    for name in ("a.tif", "a.png"):
        np.testing.assert_allclose(read_image(tmp_path / name), np.rot90(DEEP, -1) / 257, 1e-6)


@pytest.mark.filterwarnings("ignore::PIL.Image.DecompressionBombWarning")
@pytest.mark.parametrize("side", [11_000, 60_000])
def test_over_120_megapixels_is_refused_from_the_header_alone(tmp_path, side):
    header = png_chunk(b"IHDR", struct.pack(">2I5B", side, side, 8, 2, 0, 0, 0))
    (tmp_path / "a.png").write_bytes(b"\x89PNG\r\n\x1a\n" + header + png_chunk(b"IDAT", b""))
    with pytest.raises(ValueError, match="120 megapixels"):
        read_image(tmp_path / "a.png")


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "name", ["8.png", "8.jpg", "8.tif", "8.webp", "8.bmp", "8.ppm", "16.png", "16.tif", "16.ppm"]
)
@pytest.mark.parametrize("kept", [0, 0.002, 0.5])
def test_a_truncated_picture_is_named(tmp_path, name, kept):
    path = tmp_path / name
    cv2.imwrite(str(path), np.tile(DEEP if name.startswith("16") else RGB, (9, 9, 1)))
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(ValueError, match=name):
        read_image(path)


@pytest.mark.parametrize(
    "convert",
    [
        lambda rgb: rgb / 255,
        lambda rgb: rgb.astype(np.float16),
        lambda rgb: rgb.astype(np.uint16) * 257,
        lambda rgb: rgb.tolist(),
        lambda rgb: rgb[None],
        lambda rgb: tf.cast(rgb, tf.bfloat16),
        tf.constant,
        Image.fromarray,
    ],
)
def test_arrays_tensors_and_pil_images_give_the_same_frame(convert):
    levels = np.arange(256 * 3).reshape(16, 16, 3).astype(np.uint8)
    np.testing.assert_array_equal(prepared(convert(levels))[0], levels)


def test_a_dark_frame_takes_the_range_of_its_bright_partner():
    dark = np.ones_like(RGB)
    np.testing.assert_array_equal(prepared(dark.astype(float), RGB.astype(float))[0], 1)
    np.testing.assert_allclose(prepared(DEEP >> 4, dark * np.uint16(819))[1], 51, atol=1e-4)


def test_frames_of_different_kinds_keep_their_own_ranges():
    np.testing.assert_allclose(prepared(RGB, RGB / 255), [RGB, RGB], atol=1e-4)


def test_overshoot_from_resizing_does_not_change_the_range():
    frame = np.linspace(0, 1, 400).reshape(20, 20)
    frame[0, 0], frame[-1, -1] = -0.05, 1.05
    np.testing.assert_allclose(prepared(frame)[0][..., 0], 255 * frame.clip(0, 1), atol=1e-4)


@pytest.mark.parametrize(
    ("frame", "error", "cause"),
    [
        (np.zeros((3, 20, 30)), ValueError, "channels-first"),
        (np.zeros((1, 3, 20, 30)), ValueError, "channels-first"),
        (np.zeros((2, 20, 30, 3)), ValueError, "batch"),
        (np.zeros((0, 30, 3)), ValueError, "30x0"),
        (None, TypeError, "NoneType"),
        ("missing.png", FileNotFoundError, "missing.png"),
    ],
)
def test_a_bad_frame_gets_a_message_that_names_the_cause(frame, error, cause):
    with pytest.raises(error, match=cause):
        prepared(frame)


def test_16_bit_fits_is_signed(tmp_path):
    cards = {"SIMPLE": "T", "BITPIX": 16, "NAXIS": 2, "NAXIS1": 3, "NAXIS2": 1}
    header = "".join(f"{key:8}= {value:>20}".ljust(80) for key, value in cards.items()) + "END"
    data = np.array([-100, 0, 155], ">i2").tobytes()
    (tmp_path / "a.fits").write_bytes(header.encode().ljust(2880) + data.ljust(2880))
    np.testing.assert_allclose(read_image(tmp_path / "a.fits")[0, :, 0], [0, 100, 255])


@pytest.mark.parametrize(
    "contents", [b"%PDF-1.7 a page", b"%!PS-Adobe-3.0\n%%BoundingBox: 0 0 9 9\n"]
)
def test_a_healthy_file_of_another_kind_is_not_called_damaged(tmp_path, contents):
    (tmp_path / "a.png").write_bytes(contents)
    with pytest.raises(ValueError, match="another kind") as raised:
        read_image(tmp_path / "a.png")
    assert "damaged" not in str(raised.value).removeprefix(str(tmp_path))
