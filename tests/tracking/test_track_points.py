import numpy as np
import pytest
from skimage import data

import flowinpaint_tf as fi
from benchmarks.generated_clips import generate_clip
from benchmarks.tracking import drift, f1, lucas_kanade
from flowinpaint_tf.tracking.similarity import Similarity, dominant_motion, sparse_positions
from flowinpaint_tf.tracking.tracks import grid_points

PHOTO = data.astronaut()


def panned(*offsets):
    return [PHOTO[60:156, 130 + x : 258 + x].copy() for x in offsets]


def test_the_dominant_motion_ignores_an_object_with_another():
    starts, camera = sparse_positions((200, 300)), Similarity(1.1 * np.exp(0.2j), 5 - 3j)
    ends = camera(starts) + np.where(starts.real < 90, 25, 0)
    np.testing.assert_allclose(dominant_motion(starts, ends), camera, atol=1e-3)


def test_a_grid_is_centred_and_nearly_square():
    np.testing.assert_allclose(grid_points((10, 20), 2), [(4.5, 4.5), (14.5, 4.5)])
    assert len(grid_points((2, 3), 50)) == 6


@pytest.mark.parametrize("scale", [None, 0.75])
def test_a_point_that_leaves_the_frame_is_marked_and_found_again(scale):
    offsets = np.array([0, 8, 16, 24, 16, 8, 0])
    tracks = fi.track_points(iter(panned(*offsets)), [(12, 50), (90.5, 40)], scale=scale)
    np.testing.assert_array_equal(tracks.visible.T, [offsets < 12, offsets >= 0])
    expected = [[(12 - x, 50), (90.5 - x, 40)] for x in offsets]
    np.testing.assert_allclose(tracks.positions, expected, atol=1)
    assert tracks.positions.dtype == np.float32


def test_a_covered_point_is_not_dragged_along():
    frames = panned(*[0] * 10)
    for number, frame in enumerate(frames):
        frame[30:70, 20 + 6 * number : 50 + 6 * number] = data.immunohistochemistry()[:40, :30]
    tracks = fi.track_points(frames, [(59, 50), (35, 50)])
    np.testing.assert_array_equal(tracks.visible[:, 0], [1, 1, 0, 0, 0, 0, 0, 1, 1, 1])
    np.testing.assert_allclose(tracks.positions[:, 0], [(59, 50)] * 10, atol=2)
    np.testing.assert_allclose(tracks.positions[-1, 1], (89, 50), atol=1)


def test_a_cut_ends_the_tracks_but_an_outage_does_not():
    first, second = np.float32(panned(0, 4))
    frames = [first, np.nan * first, second, np.float32(data.coffee()[100:196, 300:428]), second]
    tracks = fi.track_points(frames, [(60, 40)])
    np.testing.assert_array_equal(tracks.visible[:, 0], [1, 0, 1, 0, 0])
    np.testing.assert_allclose(tracks.positions[2, 0], (56, 40), atol=0.4)
    assert np.isnan(tracks.positions[3:]).all()


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ([1, 2], "expected shape"),
        (np.zeros((0, 2)), "expected shape"),
        ([(1, 2), (50, 100)], r"128x96, received \(50, 100\) as point 1"),
        ([(np.nan, 2)], "within the frame"),
    ],
)
def test_bad_points_are_refused(points, message):
    with pytest.raises(ValueError, match=message):
        fi.track_points(panned(0, 1), points)


@pytest.mark.slow
def test_tracks_drift_half_as_much_as_lucas_kanade_and_know_when_they_are_hidden():
    plain, crossed = (generate_clip(4, size=(144, 192), discs=discs) for discs in (0, 2))
    ours = drift(fi.track_points(plain.frames, plain.positions[0]), plain)
    assert ours.mean() <= 0.5 * drift(lucas_kanade(plain), plain).mean()
    visible = fi.track_points(crossed.frames, crossed.positions[0]).visible
    assert f1(visible, crossed.visible) >= 0.85
    # Calling every point visible would pass that too.
    assert f1(~visible, ~crossed.visible) >= 0.75
