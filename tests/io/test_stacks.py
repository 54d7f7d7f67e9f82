import numpy as np
import pytest
import tifffile
from PIL import Image

from flowinpaint_tf.io import read_image
from flowinpaint_tf.io.frames import load_frame
from flowinpaint_tf.io.sources import open_frames

RGB = np.random.default_rng(0).integers(0, 256, (5, 14, 16, 3), np.uint8)
GREY = RGB[..., :1]
STACK = GREY[..., 0].astype(np.uint16)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.tif"


def frames(path):
    return [frame for _, frame in open_frames(path).read(0, None, 1)]


def samples(path):
    return np.array([frame.samples for frame in frames(path)])


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"imagej": True},
        {"imagej": True, "truncate": True},
        {"ome": True, "metadata": {"axes": "TYX"}},
        {"metadata": None, "byteorder": ">"},
        {"bigtiff": True, "compression": "zstd"},
        {"compression": "lzw", "predictor": True},
        {"bitspersample": 12},
        {"volumetric": True, "tile": (2, 16, 16)},
    ],
    ids=str,
)
def test_a_tiff_stack_is_a_video(path, options):
    tifffile.imwrite(path, STACK, **options)
    np.testing.assert_array_equal(samples(path), GREY)


@pytest.mark.parametrize("dtype", ["i1", "i2", "u4", "i8", "f2", "f4", "f8", "c8"])
def test_every_sample_type_keeps_its_values(path, dtype):
    values = (STACK // 2).astype(dtype)
    tifffile.imwrite(path, values * 1j if dtype == "c8" else values)
    np.testing.assert_array_equal(samples(path), GREY // 2)


@pytest.mark.parametrize(
    ("axes", "options"),
    [
        ("TYXS", {"photometric": "rgb"}),
        ("TSYX", {"photometric": "rgb", "planarconfig": "separate"}),
        ("TCYX", {"imagej": True}),
        ("CTYX", {"ome": True, "photometric": "minisblack"}),
    ],
)
def test_colour_in_any_order_of_axes(path, axes, options):
    order = ["TYXC".index(axis) for axis in axes.replace("S", "C")]
    tifffile.imwrite(path, RGB.transpose(order), metadata={"axes": axes}, **options)
    np.testing.assert_array_equal(samples(path), RGB)


@pytest.mark.parametrize(
    ("bands", "options"),
    [(2, {}), (2, {"planarconfig": "contig"}), (6, {"planarconfig": "contig"})],
)
def test_other_numbers_of_bands_are_averaged(path, bands, options):
    values = np.repeat(RGB[0], 2, -1)[..., -bands - 1 : -1] if bands == 2 else np.tile(RGB[0], 2)
    tifffile.imwrite(path, values, photometric="minisblack", **options)
    np.testing.assert_allclose(samples(path)[0, ..., 0], values.mean(-1))


@pytest.mark.parametrize("shape", [(1, 5, 14, 16), (5, 1, 14, 16), (5, 14, 16, 1)])
def test_axes_of_length_one_do_not_count(path, shape):
    tifffile.imwrite(path, STACK.reshape(shape))
    np.testing.assert_array_equal(samples(path), GREY)


@pytest.mark.parametrize("count", [3, 4])
def test_a_short_stack_that_was_saved_as_colour_planes(path, count):
    tifffile.imwrite(path, STACK[:count], photometric="rgb", planarconfig="separate")
    with pytest.warns(UserWarning, match="planes are taken as frames"):
        np.testing.assert_array_equal(samples(path), GREY[:count])


def test_a_volume_in_time_is_projected_with_a_notice(path):
    volumes = np.stack([STACK, STACK[::-1]], 1)
    tifffile.imwrite(path, volumes, imagej=True, metadata={"axes": "TZYX", "finterval": 0.5})
    with pytest.warns(UserWarning, match="maximum over Z"):
        read = frames(path)
    np.testing.assert_array_equal([frame.samples[..., 0] for frame in read], volumes.max(1))
    assert [frame.time for frame in read] == [0, 0.5, 1, 1.5, 2]


def test_pages_appended_one_by_one_are_a_stack_without_the_thumbnail(path):
    for page in (*STACK, STACK[0, ::2, ::2]):
        tifffile.imwrite(path, page, append=True)
    np.testing.assert_array_equal(samples(path), GREY)


@pytest.mark.parametrize(
    ("mode", "compression"),
    [
        ("1", "group4"),
        ("1", None),
        ("P", "packbits"),
        ("RGB", "jpeg"),
        ("YCbCr", None),
        ("YCbCr", "jpeg"),
        ("LAB", None),
    ],
)
def test_pillows_tiffs_have_the_colours_that_pillow_sees(path, mode, compression):
    pages = [Image.fromarray(frame).convert(mode) for frame in RGB[:2]]
    pages[0].save(path, save_all=True, append_images=pages[1:], compression=compression)
    with Image.open(path) as image:
        image.seek(1)
        np.testing.assert_allclose(frames(path)[1].rgb(), image.convert("RGB"), atol=2)


def test_a_geotiffs_no_data_value_is_unknown(path):
    values = np.where(STACK[0] > 200, -9999, STACK[0].astype(np.int16))
    tifffile.imwrite(path, values, extratags=[(42113, "s", 0, "-9999")])
    np.testing.assert_array_equal(load_frame(path, "frame").known, STACK[0] <= 200)


@pytest.mark.parametrize(
    "options", [{}, {"imagej": True}, {"metadata": None, "compression": "zlib"}]
)
def test_a_truncated_stack_is_not_taken_for_a_short_one(path, options):
    tifffile.imwrite(path, np.tile(STACK, (1, 4, 4)), **options)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises((UserWarning, ValueError), match=r"a\.tif.*(truncated|cannot be decoded)"):
        frames(path)


def test_a_stack_given_as_one_frame_is_noticed(path):
    tifffile.imwrite(path, STACK)
    with pytest.warns(UserWarning, match="5 frames, and only the first"):
        np.testing.assert_array_equal(read_image(path)[..., 0], STACK[0])


@pytest.mark.parametrize("extension", ["gif", "png", "webp"])
def test_an_animation_is_a_video_with_its_times(tmp_path, extension):
    first, *rest = map(Image.fromarray, RGB)
    path, durations = tmp_path / f"a.{extension}", [40, 40, 500, 40, 40]
    first.save(path, save_all=True, append_images=rest, duration=durations, lossless=True)
    np.testing.assert_array_equal(samples(path), RGB)
    times = [frame.time for _, frame in open_frames(path).read(1, None, 2)]
    assert times == pytest.approx([0.04, 0.58])
    with Image.open(path) as image:
        np.testing.assert_array_equal(samples(image), RGB)


@pytest.mark.parametrize(("stack", "expected"), [(RGB, RGB), (STACK, GREY)])
def test_npy_holds_a_stack_or_a_frame(tmp_path, stack, expected):
    np.save(tmp_path / "all.npy", stack)
    np.testing.assert_array_equal(samples(tmp_path / "all.npy"), expected)
    (tmp_path / "each").mkdir()
    for number, frame in enumerate(stack):
        np.save(tmp_path / f"each/{number}.npy", frame)
    np.testing.assert_array_equal(samples(tmp_path / "each"), expected)
