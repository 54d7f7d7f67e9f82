import numpy as np
import pytest
from skimage import data

import flowinpaint_tf as fi


@pytest.fixture(scope="module")
def photo():
    return data.astronaut()


def test_the_default_model_is_small_and_searches_far():
    model = fi.load_model()
    assert model.count_params() <= 500_000
    assert 4 * model.get_layer("correlation").radius >= 256


def test_identical_frames_stay_still(photo):
    assert np.linalg.norm(fi.estimate_flow(photo, photo).flow, axis=-1).mean() < 0.02


@pytest.mark.parametrize("grey", [0, 130, 255])
def test_flat_frames_have_no_flow(grey):
    frame = np.full((90, 140, 3), grey, np.uint8)
    np.testing.assert_allclose(fi.estimate_flow(frame, frame).flow, 0, atol=1e-3)


@pytest.mark.parametrize(
    ("name", "quality"),
    [("default", "fast"), ("default", "best"), ("tv", "balanced"), ("tgv", "fast")],
)
def test_each_recovers_a_shift(photo, name, quality):
    first, second = photo[40:168, 140:300], photo[47:175, 119:279]
    flow = fi.estimate_flow(first, second, model=name, quality=quality).flow
    assert np.median(np.linalg.norm(flow - (21, -7), axis=-1)) < 0.3


def test_a_large_shift_is_recovered_where_it_leaves_the_frame_too():
    frame = data.stereo_motorcycle()[0]
    flow = fi.estimate_flow(frame[:-60, 200:], frame[60:, :-200]).flow
    assert np.linalg.norm(flow - (200, -60), axis=-1).mean() < 0.5


def test_build_model_starts_from_the_shipped_features_frozen():
    built, shipped = (
        fi.build_model().get_layer("features"),
        fi.load_model("tv").get_layer("features"),
    )
    assert not built.trainable_weights
    for ours, theirs in zip(built.get_weights(), shipped.get_weights(), strict=True):
        np.testing.assert_array_equal(ours, theirs)
