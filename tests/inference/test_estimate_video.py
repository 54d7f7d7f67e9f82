import gc
import itertools
import tracemalloc

import numpy as np
import pytest
import tensorflow as tf
from PIL import Image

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


def test_levels_hold_steady_until_the_values_leave_them():
    ramp = np.linspace(0, 30, 400).reshape(20, 20)
    frames = [270 + ramp, 270 + ramp, 275 + ramp / 2, 275 + ramp / 2, 400 + ramp]
    *steady, last = (result.confidence[..., 0] for result in estimate_video(frames))
    np.testing.assert_allclose(steady, (np.array(frames[:3]) - 270) / 30, atol=1e-5)
    np.testing.assert_allclose(last, (frames[3] - 275) / 155, atol=1e-5)


def one_buffer(frames):
    buffer = np.empty_like(frames[0])
    for frame in frames:
        buffer[:] = frame
        yield buffer


@pytest.mark.parametrize(
    "convert",
    [
        list,
        np.stack,
        lambda frames: np.stack(frames)[..., 0],
        lambda frames: map(Image.fromarray, frames),
        one_buffer,
        tf.constant,
        lambda frames: tf.data.Dataset.from_tensor_slices(np.stack(frames)).filter(lambda _: True),
    ],
)
def test_frames_in_memory(convert):
    results = list(estimate_video(convert([spot(x, 5) for x in POSITIONS]), start=1, step=3))
    assert motions(results) == {1: 9, 4: 18, 7: 27}
    assert results[0].time is None


def test_a_list_of_paths_keeps_its_order(tmp_path):
    paths = [save(tmp_path / f"{x}.png", spot(x, 5)) for x in (9, 2, 4)]
    assert motions(estimate_video(paths)) == {0: -7, 1: 2}


def test_an_endless_iterator_is_read_only_as_far_as_needed():
    counter = itertools.count()
    assert next(estimate_video(spot(n % 50, 5) for n in counter)).index == 0
    assert next(counter) == 3


@pytest.mark.parametrize(("source", "cause"), [(spot(0, 0), "one frame"), (3, "int"), ({}, "dict")])
def test_what_is_no_sequence_is_refused_at_the_call(source, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        estimate_video(source)


def test_a_videos_results_have_its_times(tmp_path):
    clip = write_clip(tmp_path / "a.mov", [spot(x, 5) for x in POSITIONS])
    assert [result.time for result in estimate_video(clip, start=2, step=4)] == [0.2, 0.6]


def test_piv_pairs_are_not_chained(tmp_path):
    for number in range(3):
        save(tmp_path / f"run_{number}_a.tif", spot(20, 5))
        save(tmp_path / f"run_{number}_b.tif", spot(21 + number, 5))
    assert motions(estimate_video(tmp_path)) == {0: 1, 1: 2, 2: 3}
    assert motions(estimate_video(tmp_path, start=1, stop=2)) == {1: 2}
