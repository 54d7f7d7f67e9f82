import cv2
import keras
import numpy as np
import pytest
import tensorflow as tf

from flowinpaint_tf.inference import estimate_flow, graphs, scaling
from flowinpaint_tf.inference.occlusion import combine_occlusion, find_occlusion
from flowinpaint_tf.inference.warping import warp
from tests.tracker import save, spot

pytestmark = pytest.mark.usefixtures("tracker")
FIRST, SECOND = spot(10, 20), spot(22, 14)


def assert_everywhere(flow, vector, size=(40, 60), atol=1e-3):
    assert flow.dtype == np.float32 and flow.shape == (*size, 2)
    np.testing.assert_allclose(flow, np.broadcast_to(vector, flow.shape), atol=atol)


def test_a_path_and_an_array_reach_the_model_as_rgb_from_0_to_255(tmp_path):
    first, second = np.random.default_rng(0).integers(0, 256, (2, 5, 7, 3), np.uint8)
    result = estimate_flow(save(tmp_path / "a.png", first), second / 255)
    np.testing.assert_allclose(result.confidence, first[..., :1] / 255, atol=1e-6)
    np.testing.assert_allclose(result.diffusion, second[..., 1:] / 255, atol=1e-6)
    assert result.backward is None and result.occlusion is None


@pytest.mark.parametrize("scale", [None, 0.5, 0.31])
def test_a_reduced_estimate_has_full_size_and_full_length_vectors(scale):
    result = estimate_flow(FIRST, SECOND, scale=scale, bidirectional=True)
    assert_everywhere(result.flow, (12, -6), atol=0.1)
    assert_everywhere(result.matches, (24, -12), atol=0.2)
    assert_everywhere(result.backward, (-12, 6), atol=0.1)
    assert result.confidence.shape == (40, 60, 1) and result.occlusion.shape == (40, 60)


def test_a_tiny_scale_still_leaves_one_pixel():
    assert_everywhere(estimate_flow(FIRST, SECOND, scale=1e-6).flow, (0, 0))


@pytest.mark.filterwarnings("error")
def test_only_frames_beyond_4k_are_reduced_unasked():
    assert scaling.working_size((3840, 2160), None) == (3840, 2160)
    assert scaling.working_size((4320, 7680), 1) == (4320, 7680)
    with pytest.warns(UserWarning, match="7680x4320 are estimated at 3840x2160"):
        assert scaling.working_size((4320, 7680), None) == (2160, 3840)


def test_frames_reduced_unasked_give_full_size_flow(monkeypatch):
    monkeypatch.setattr(scaling, "FULL_SIZE_PIXELS", 600)
    with pytest.warns(UserWarning, match="estimated at 30x20"):
        assert_everywhere(estimate_flow(FIRST, SECOND).flow, (12, -6))


def test_frames_of_different_sizes_are_refused_with_both_before_a_model_loads(tracker):
    with pytest.raises(ValueError, match=r"60x40 \(first\) and 59x40 \(second\)"):
        estimate_flow(FIRST, SECOND[:, 1:])
    assert not tracker.loads


@pytest.mark.parametrize("scale", [0, -1, 2, np.nan])
def test_a_bad_scale_is_named(scale):
    with pytest.raises(ValueError, match="scale"):
        estimate_flow(FIRST, SECOND, scale=scale)


def test_a_model_is_loaded_and_traced_once_for_all_sizes(tracker):
    for size in [(1, 1), (9, 5), (40, 60)]:
        assert estimate_flow(spot(0, 0, size), spot(0, 0, size)).flow.shape == (*size, 2)
    assert tracker.loads == [("auto", "balanced")]
    assert tracker.traces == 2  # The encoder is in the one graph twice, once for each frame.


def test_another_quality_or_a_changed_file_is_loaded_afresh(tracker, tmp_path):
    path = tmp_path / "mine.keras"
    for contents, quality in [("one", "fast"), (None, "fast"), (None, "best"), ("other", "best")]:
        if contents:
            path.write_text(contents)
        estimate_flow(FIRST, SECOND, model=path, quality=quality)
    assert [quality for _, quality in tracker.loads] == ["fast", "best", "best"]


def test_quality_is_not_silently_ignored_for_a_loaded_model():
    with pytest.raises(ValueError, match="load_model"):
        estimate_flow(FIRST, SECOND, model=keras.Model(), quality="fast")


def test_both_directions_share_features_and_mark_what_leaves_the_frame(tracker):
    result = estimate_flow(FIRST, SECOND, bidirectional=True)
    expected = np.ones((40, 60), bool)
    expected[6:, :-12] = False
    np.testing.assert_array_equal(result.occlusion, expected, strict=True)
    assert tracker.encodes == 2


def test_background_that_an_object_moves_over_is_occluded():
    forward, backward = np.zeros((2, 20, 40, 2), np.float32)
    forward[5:15, 10:20, 0], backward[5:15, 16:26, 0] = 6, -6
    expected = np.zeros((20, 40), bool)
    expected[5:15, 20:26] = True
    np.testing.assert_array_equal(find_occlusion(forward, backward), expected)


@pytest.mark.parametrize(
    ("probability", "marked"),
    [(0.1, [0, 0, 1]), (0.3, [0, 1, 1]), (0.4, [1, 1, 1])],
)
def test_a_failed_round_trip_only_adds_to_a_models_own_occlusion(probability, marked):
    """The first pixel comes home, the second does not, and the third leaves the frame."""
    forward, backward = np.zeros((2, 1, 3, 2), np.float32)
    backward[0, 1, 0], forward[0, 2, 0] = 1, 5
    hidden = combine_occlusion(np.full((1, 3), probability), forward, backward)
    np.testing.assert_array_equal(hidden, np.array([marked], bool), strict=True)


def test_warping_agrees_with_opencv():
    random = np.random.default_rng(0)
    values = random.random((9, 11, 3), np.float32)
    flow = random.integers(-40, 40, (9, 11, 2)).astype(np.float32) / 8
    positions = flow + np.dstack(np.meshgrid(range(11), range(9))).astype(np.float32)
    expected = cv2.remap(values, positions, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    np.testing.assert_allclose(warp(values, flow), expected, atol=1e-5)


def test_value_range_sets_black_and_white():
    frame = np.array([[250.0, 270, 285, 300, 1e4]])
    result = estimate_flow(frame, frame, value_range=(270, 300))
    np.testing.assert_allclose(result.confidence[0, :, 0], [0, 0, 0.5, 1, 1], atol=1e-6)


@pytest.mark.parametrize(
    "value_range", [(1, 1), (2, 1), (0, np.inf), (0, np.nan), 5, "01", (1, 2, 3)]
)
def test_a_bad_value_range_is_named(value_range):
    with pytest.raises(ValueError, match="value_range"):
        estimate_flow(FIRST, SECOND, value_range=value_range)


def test_a_frame_without_a_known_pixel_is_named():
    with pytest.raises(ValueError, match=r"second: .* NaN or masked"):
        estimate_flow(FIRST, np.ma.array(SECOND, mask=True))


@pytest.mark.parametrize("scale", [1, 0.5])
def test_a_models_own_uncertainty_and_occlusion_are_passed_on(monkeypatch, scale):
    assert estimate_flow(FIRST, SECOND).uncertainty is None
    encoder, stages = graphs.models.split_model(None)

    def with_heads(inputs):
        brightness = inputs[0][..., :1] / 255
        heads = {"uncertainty": 0 * brightness + 3, "occlusion": 0.2 + 0.6 * brightness}
        return stages(inputs) | heads

    monkeypatch.setattr(graphs.models, "split_model", lambda model: (encoder, with_heads))
    result = estimate_flow(FIRST, SECOND, model=keras.Model(), scale=scale)
    np.testing.assert_allclose(result.uncertainty, np.full((40, 60), 3 / scale, "f4"), strict=True)
    assert result.occlusion.dtype == bool and result.occlusion.shape == (40, 60)
    assert result.occlusion[21:23, 11:13].all() and result.occlusion.sum() <= 16


def test_inside_a_graph_the_error_names_a_way_that_works(tmp_path):
    paths = str(save(tmp_path / "a.png", FIRST)), str(save(tmp_path / "b.png", SECOND))

    def flow(first, second):
        return estimate_flow(first, second).flow

    with pytest.raises(TypeError, match="numpy_function"):
        tf.function(lambda: flow(*paths), autograph=False)()
    for pair in (paths, (FIRST, SECOND)):
        pairs = tf.data.Dataset.from_tensors(pair)
        with pytest.raises(TypeError, match="numpy_function"):
            pairs.map(flow)
        flows = pairs.map(lambda *two: tf.numpy_function(flow, two, tf.float32))
        assert_everywhere(next(flows.as_numpy_iterator()), (12, -6))
