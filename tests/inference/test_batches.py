import numpy as np
import pytest
from skimage import data

import flowinpaint_tf as fi
from flowinpaint_tf.inference import estimator, graphs
from tests.tracker import save, spot

FIRSTS = np.stack([spot(4 * n, 5) for n in range(5)])
SECONDS = np.stack([spot(5 * n, 7) for n in range(5)])


def assert_like_single_calls(firsts, seconds, **options):
    together = vars(fi.estimate_flow(firsts, seconds, **options))
    for index, pair in enumerate(zip(firsts, seconds, strict=True)):
        for name, alone in vars(fi.estimate_flow(*pair, **options)).items():
            if alone is None:
                assert together[name] is None
            elif name == "uncertainty":  # An exponential, so its rounding is relative.
                np.testing.assert_allclose(together[name][index], alone, rtol=1e-3, strict=True)
            else:
                np.testing.assert_allclose(together[name][index], alone, atol=1e-3, strict=True)


@pytest.mark.parametrize("options", [{}, {"bidirectional": True}, {"scale": 0.5}])
def test_every_field_gains_a_batch_axis(tracker, options):
    assert_like_single_calls(FIRSTS, SECONDS, **options)


def test_each_pair_has_its_own_range(tracker):
    gains = np.float32([1, 0.001, 30, 2, 500])[:, None, None, None]
    assert_like_single_calls(FIRSTS * gains - 7, SECONDS * gains - 7)


def test_lists_of_paths_and_of_grey_frames_are_batches(tracker, tmp_path):
    paths = [save(tmp_path / f"{n}.png", frame) for n, frame in enumerate(FIRSTS)]
    assert_like_single_calls(paths, list(SECONDS[..., 0]))


def test_chunks_bound_the_pixels_that_run_together(tracker, monkeypatch):
    sizes, run = [], graphs.FlowGraphs.run_batch
    monkeypatch.setattr(estimator, "_CHUNK_PIXELS", 2 * 40 * 60 + 1)
    monkeypatch.setattr(
        graphs.FlowGraphs, "run_batch", lambda self, a, b: sizes.append(len(a)) or run(self, a, b)
    )
    flow = fi.estimate_flow(FIRSTS, SECONDS).flow
    assert sizes == [2, 2, 1]
    np.testing.assert_allclose(flow[:, 0, 0], [(n, 2) for n in range(5)], atol=1e-3)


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
