import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skimage import data

from flowinpaint_tf.io import read_flow, read_image, write_flow
from flowinpaint_tf.io.frames import Stretch, make_frame

BYTES = data.camera()[100:228, 200:328]
PICTURE = (BYTES - BYTES.min()) / np.ptp(BYTES)
RANDOM = np.random.default_rng(0).random(PICTURE.shape)
COLUMNS = np.broadcast_to(np.arange(128), PICTURE.shape)


def stretched(samples):
    return Stretch().rgb(make_frame(samples, "frame"))[0][..., 0]


def assert_shows_the_picture(grey, where=np.s_[:]):
    """Unclipped, and with a sixth of the contrast at least."""
    assert np.corrcoef(grey[where].ravel(), PICTURE[where].ravel())[0, 1] > 0.998
    assert grey[where].std() > 255 / 6 * PICTURE[where].std()


@given(st.floats(-12, 12), st.floats(-1e6, 1e6) | st.floats(-2, 2))
def test_any_gain_and_offset_give_the_picture(exponent, offset):
    assert_shows_the_picture(stretched(10**exponent * (PICTURE + offset)))


@pytest.mark.parametrize(("low", "high"), [(-20, 40), (200, 300), (-0.2, 0.2), (0, 1.24), (0, 2)])
def test_values_near_a_usual_range_are_not_clipped_to_it(low, high):
    assert_shows_the_picture(stretched(low + (high - low) * PICTURE))


@pytest.mark.parametrize(
    ("dtype", "low", "high"),
    [
        ("i1", -128, 127),
        (">i2", -1024, 3000),
        ("u2", 29300, 29900),
        ("u4", 4e9, 4e9 + 500),
        ("i8", -1e12, 1e12),
        ("f4", 0, 1e-40),
        ("f4", -3e38, 3e38),
        ("f2", -60000, 60000),
    ],
)
def test_every_number_type(dtype, low, high):
    assert_shows_the_picture(stretched((low + (high - low) * PICTURE).astype(dtype)))


@pytest.mark.parametrize(
    "convert", [np.float32, np.int64, lambda x: x / 255, lambda x: x * np.uint16(257)]
)
def test_a_dim_8_bit_picture_in_another_type_is_unchanged(convert):
    np.testing.assert_array_equal(stretched(convert(BYTES // 8)), BYTES // 8)


@pytest.mark.parametrize(
    ("outlying", "value"),
    [
        (RANDOM < 0.0002, 1e30),
        (RANDOM < 0.02, 1e6 * RANDOM),
        (RANDOM < 0.1, -np.inf),
        (COLUMNS < 70, -9999),
        (COLUMNS == 5, 0),
        (COLUMNS < 16, 2000 + 30 * RANDOM),
    ],
    ids=["one", "hot pixels", "log of 0", "fill value", "dead column", "flame"],
)
def test_outliers_do_not_flatten_the_rest(outlying, value):
    assert_shows_the_picture(stretched(np.where(outlying, value, 270 + 30 * PICTURE)), ~outlying)


def test_hot_pixels_are_filled_in_and_a_hot_object_is_not():
    frame = 270 + 30 * PICTURE
    frame[20, 20] = frame[60:64, 60:64] = 5000
    grey = stretched(frame)
    assert abs(grey[20, 20] - grey[19:22, 21].mean()) < 20 and (grey[60:64, 60:64] > 254).all()


@pytest.mark.parametrize("noise", [0, 20])
def test_sparse_spots_are_the_picture_and_not_outliers(noise):
    rows, columns = np.ogrid[:128, :128]
    centres = np.random.default_rng(1).uniform(5, 123, (12, 2))
    spots = sum(np.exp(-((rows - y) ** 2 + (columns - x) ** 2) / 4) for y, x in centres)
    grey = stretched(np.rint(30000 + 2000 * spots + noise * RANDOM))
    assert np.corrcoef(grey.ravel(), spots.ravel())[0, 1] > 0.99 and grey.max() > 200


@pytest.mark.parametrize("value", [0, -5, 280, 1e20])
def test_a_flat_frame_stays_flat_and_finite(value):
    assert np.ptp(stretched(np.full((4, 5), value))) == 0


def test_a_file_in_other_units_is_stretched_and_keeps_its_unknown_pixels(tmp_path):
    frame = np.where(RANDOM < 0.1, np.nan, PICTURE)
    np.save(tmp_path / "a.npy", 270 + 30 * frame)
    np.testing.assert_allclose(read_image(tmp_path / "a.npy")[..., 0], 255 * frame, atol=2)
    halved = read_image(tmp_path / "a.npy", value_range=(270, 330))
    np.testing.assert_allclose(halved[..., 0], 127.5 * frame, atol=1e-3)


def test_masked_flow_is_written_as_unknown(tmp_path):
    write_flow(tmp_path / "a.flo", np.ma.masked_equal([[[1, 2], [3, -99]]], -99))
    np.testing.assert_array_equal(read_flow(tmp_path / "a.flo"), [[[1, 2], [np.nan, np.nan]]])
