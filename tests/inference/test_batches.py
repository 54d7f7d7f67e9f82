import numpy as np
import pytest
from skimage import data

import flowinpaint_tf as fi
from flowinpaint_tf.inference import estimator
from flowinpaint_tf.inference.batches import batch_pairs
from tests.tracker import save, spot

FIRSTS = np.stack([spot(4 * n, 5) for n in range(5)])
SECONDS = np.stack([spot(5 * n, 7) for n in range(5)])


def assert_like_single_calls(firsts, seconds, **options):
    together = vars(fi.estimate_flow(firsts, seconds, **options))
    for index, pair in enumerate(zip(firsts, seconds, strict=True)):
        for name, alone in vars(fi.estimate_flow(*pair, **options)).items():
            if alone is None:
                assert together[name] is None
            else:
                np.testing.assert_array_equal(together[name][index], alone, strict=True)


@pytest.mark.parametrize("options", [{}, {"bidirectional": True}, {"scale": 0.5}])
def test_every_field_gains_a_batch_axis(tracker, options):
    assert_like_single_calls(FIRSTS, SECONDS, **options)


def test_each_pair_has_its_own_range(tracker):
    gains = np.float32([1, 0.001, 30, 2, 500])[:, None, None, None]
    assert_like_single_calls(FIRSTS * gains - 7, SECONDS * gains - 7)


def test_lists_of_paths_and_of_grey_frames_are_batches(tracker, tmp_path):
    paths = [save(tmp_path / f"{n}.png", frame) for n, frame in enumerate(FIRSTS)]
    assert_like_single_calls(paths, list(SECONDS[..., 0]))


@pytest.mark.parametrize(("overlapped_pixels", "held"), [(40 * 60, 2), (40 * 60 - 1, 1)])
def test_two_small_pairs_or_one_large_are_held_at_a_time(
    tracker, monkeypatch, overlapped_pixels, held
):
    monkeypatch.setattr(estimator, "_OVERLAPPED_PIXELS", overlapped_pixels)
    pairs = batch_pairs(FIRSTS, SECONDS).pairs
    result = next(estimator.Estimator().estimate_each(pairs))
    np.testing.assert_allclose(result.flow[0, 0], (0, 2), atol=1e-3)
    assert len(list(pairs)) == len(FIRSTS) - held


def test_a_batch_of_one_is_one_frame(tracker):
    assert fi.estimate_flow(FIRSTS[:1], SECONDS[:1]).flow.shape == (40, 60, 2)


@pytest.mark.parametrize(
    ("seconds", "message"),
    [
        (SECONDS[:3], "batch of 5 as `first` and a batch of 3"),
        (SECONDS[0], "one frame as `second`"),
        ([*SECONDS[:4], SECONDS[4, 1:]], r"second\[4\]"),
    ],
)
def test_batches_that_do_not_pair_up_are_refused(tracker, seconds, message):
    with pytest.raises(ValueError, match=message):
        fi.estimate_flow(FIRSTS, seconds)


@pytest.mark.slow
def test_a_shipped_model_gives_each_pair_its_own_flow():
    left, right = (
        np.stack([x[100:161, 300:393], x[300:361, 80:173]]) for x in data.stereo_motorcycle()[:2]
    )
    assert_like_single_calls(left, right)
