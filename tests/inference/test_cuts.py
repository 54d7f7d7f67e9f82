import numpy as np
import pytest
from skimage import data

from flowinpaint_tf.io.frames import Stretch, load_frame
from flowinpaint_tf.video.cuts import is_cut, thumbnails

PHOTO, OTHER = data.astronaut()[:300, :400], data.coffee()[:300, :400]
MOVED = np.roll(PHOTO, (9, -30), (0, 1))
NOISE = np.random.default_rng(0).normal(0, 1, (2, 300, 400, 3))
BARS = np.repeat([0, 1, 0], [40, 220, 40]).astype(np.uint8)[:, None, None]
HOLE = np.where(np.arange(400) < 250, np.nan, 0)[:, None]


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        (PHOTO, MOVED, False),
        (PHOTO / 1, 0.4 * MOVED + 15 * NOISE[0], False),
        (PHOTO / 9 + 270 + HOLE, MOVED / 9 + 270 + HOLE, False),
        (*np.uint8(100 + 2 * NOISE), False),
        (0 * PHOTO, 0 * PHOTO, False),
        (PHOTO[:5, :5], OTHER[:5, :5], False),
        (PHOTO, OTHER, True),
        (PHOTO * BARS, OTHER * BARS, True),
        (PHOTO, 0 * PHOTO, True),
        (0 * PHOTO, PHOTO, True),
        (PHOTO / 9 + HOLE, OTHER / 9 + HOLE, True),
    ],
)
def test_only_unrelated_frames_are_a_cut(first, second, expected):
    frames = load_frame(first, "first"), load_frame(second, "second")
    flow = np.full((*first.shape[:2], 2), (-30, 9), np.float32)
    assert is_cut(thumbnails(*frames, Stretch().levels(*frames)), flow) is expected
