"""With the shipped diffusion network."""

import numpy as np
import pytest

from flowinpaint_tf.inpainting import filling, inpaint_flow
from tests.square_scene import square_scene

FIRST, SECOND, TRUTH = square_scene()
SAMPLED = np.random.default_rng(0).random(TRUTH.shape[:2]) < 0.02
SPARSE = np.where(SAMPLED[..., None], TRUTH, np.nan)


def error(flow):
    return np.linalg.norm(flow - TRUTH, axis=-1)


def test_known_vectors_stay_and_the_rest_follow_the_images_edges():
    dense = inpaint_flow(FIRST, SPARSE)
    assert dense.dtype == np.float32
    np.testing.assert_allclose(dense[SAMPLED], TRUTH[SAMPLED], atol=1e-4)
    unguided = inpaint_flow(np.zeros_like(FIRST), SPARSE)
    assert error(dense).mean() < 0.5 * error(unguided).mean()


@pytest.mark.parametrize("size", [(1, 1), (3, 200), (65, 47)])
def test_one_vector_fills_a_frame_of_any_size(size):
    sparse = np.full((*size, 2), np.nan)
    sparse[0, 0] = (150, -3)
    dense = inpaint_flow(np.zeros(size), sparse)
    np.testing.assert_allclose(dense, np.broadcast_to((150, -3), sparse.shape), atol=0.01)


def test_confidence_decides_whether_an_outlier_is_kept():
    flow = TRUTH.copy()
    flow[5, [10, 30, 50]] = 40
    confidence = np.ones(TRUTH.shape[:2])
    confidence[5, [30, 50]] = 0, 0.05
    kept, ignored, overruled = inpaint_flow(FIRST, flow, confidence=confidence)[5, [10, 30, 50]]
    np.testing.assert_allclose([kept, ignored, overruled], [(40, 40), *TRUTH[5, :2]], atol=0.1)


@pytest.mark.parametrize("share", [1, 0.1])
def test_the_second_frame_exposes_a_patch_of_wrong_flow(share):
    flow = TRUTH.copy()
    flow[4:14, 20:30] += (7, 9)
    flow[np.random.default_rng(0).random(TRUTH.shape[:2]) > share] = np.nan
    assert error(inpaint_flow(FIRST, flow))[4:14, 20:30].mean() > 3
    cleaned = error(inpaint_flow(FIRST, flow, second=SECOND))
    assert cleaned[4:14, 20:30].mean() < 0.5 and np.median(cleaned) < 0.05


def test_bands_of_rows_give_the_whole_frames_result(monkeypatch):
    whole = inpaint_flow(FIRST, SPARSE)
    monkeypatch.setattr(filling, "_BAND_PIXELS", 1)
    np.testing.assert_allclose(inpaint_flow(FIRST, SPARSE), whole, atol=0.02)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"flow": SPARSE[1:]}, "96x80, received 96x79"),
        ({"flow": SPARSE * np.nan}, "known vector"),
        ({"second": SECOND[:, 1:]}, "95x80"),
        ({"confidence": np.ones((8, 9))}, "confidence.*9x8"),
        ({"confidence": SAMPLED * 255}, "from 0 to 1"),
        ({"confidence": SAMPLED * np.nan}, "confidence above 0"),
    ],
)
def test_bad_input_is_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        inpaint_flow(FIRST, **{"flow": SPARSE, **arguments})


def test_masks_mean_unknown_in_flow_and_in_confidence():
    wrong = np.where(SAMPLED[..., None], TRUTH, 99)
    expected = inpaint_flow(FIRST, SPARSE)
    np.testing.assert_array_equal(inpaint_flow(FIRST, np.ma.masked_equal(wrong, 99)), expected)
    confidence = np.ma.array(np.ones(SAMPLED.shape), mask=~SAMPLED)
    np.testing.assert_array_equal(inpaint_flow(FIRST, wrong, confidence=confidence), expected)
