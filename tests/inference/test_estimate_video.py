import gc
import tracemalloc

import numpy as np
import pytest

from flowinpaint_tf.inference import estimate_flow, estimator
from flowinpaint_tf.video import estimate_video
from tests.clips import write_clip
from tests.tracker import save, spot

pytestmark = pytest.mark.usefixtures("tracker")
POSITIONS = [0, 1, 3, 6, 10, 15, 21, 28, 36, 45, 55]


@pytest.fixture(params=["folder", "video"])
def source(request, tmp_path):
    frames = [spot(x, 5) for x in POSITIONS]
    if request.param == "video":
        return write_clip(tmp_path / "a.mov", frames)
    for number, frame in enumerate(frames, start=1):
        save(tmp_path / f"frame{number}.png", frame)
    return tmp_path


def motions(results):
    return {result.index: round(float(result.flow[0, 0, 0]), 2) for result in results}


@pytest.mark.parametrize("overlapped_pixels", [0, 10**6])
def test_each_pair_comes_in_order_and_each_frame_is_encoded_once(
    source, tracker, monkeypatch, overlapped_pixels
):
    monkeypatch.setattr(estimator, "_OVERLAPPED_PIXELS", overlapped_pixels)
    assert motions(estimate_video(source)) == {index: index + 1 for index in range(10)}
    assert tracker.encodes == 11


def test_a_step_gives_the_flow_between_the_chosen_frames(source):
    assert motions(estimate_video(source, start=1, stop=8, step=3)) == {1: 10 - 1, 4: 28 - 10}


def test_a_range_without_a_pair_is_an_error(source):
    with pytest.raises(ValueError, match="two frames at least, numbers 10 and 11, found 11"):
        list(estimate_video(source, start=10))


@pytest.mark.parametrize("arguments", [{"start": -1}, {"step": 0}, {"stop": 1}])
def test_a_bad_range_is_refused_at_the_call(tmp_path, arguments):
    with pytest.raises(ValueError, match=next(iter(arguments))):
        estimate_video(tmp_path, **arguments)


def test_kept_features_are_dropped_when_the_next_pair_has_another_range(tmp_path):
    frames = [np.full((4, 4), level, np.uint16) for level in (900, 1000, 4000)]
    for number, frame in enumerate(frames):
        save(tmp_path / f"{number}.png", frame)
    _, last = estimate_video(tmp_path)
    np.testing.assert_array_equal(last.confidence, estimate_flow(*frames[1:]).confidence)
    np.testing.assert_allclose(last.confidence, 1000 / 4095, rtol=1e-6)


def test_python_memory_stays_flat_over_1000_frames(tmp_path):
    results = estimate_video(write_clip(tmp_path / "a.mov", [spot(3, 3)] * 1001))
    gc.disable()  # Frames that wait for the cycle collector would count as growth.
    tracemalloc.start()
    try:
        used = [tracemalloc.get_traced_memory()[0] for _ in results]
    finally:
        tracemalloc.stop()
        gc.enable()
    assert len(used) == 1000
    assert used[-1] - used[100] < 0.1 * 900 * spot(3, 3).nbytes
