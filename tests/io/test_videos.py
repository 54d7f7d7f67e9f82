import sys
from fractions import Fraction

import av
import cv2
import numpy as np
import pytest

from flowinpaint_tf.io.frames import Stretch
from flowinpaint_tf.io.sources import open_frames
from flowinpaint_tf.io.videos import write_video
from tests.clips import cut_at_second_key_frame, damage_frame, packet_spans, write_clip

FRAMES = np.random.default_rng(0).integers(0, 256, (12, 32, 48, 3), np.uint8)
H264 = {"codec": "libx264", "pixels": "yuv420p", "options": {"bf": "0"}}


def read(path, start=0, stop=None, step=1):
    return {index: frame.samples for index, frame in open_frames(path).read(start, stop, step)}


def test_a_range_selects_what_a_slice_does(tmp_path):
    frames = read(write_clip(tmp_path / "é: 100%d.mov", FRAMES), 1, 8, 3)
    assert list(frames) == [1, 4, 7]
    np.testing.assert_array_equal(list(frames.values()), FRAMES[1:8:3])


@pytest.mark.parametrize(
    ("matrix", "upright"),
    [
        ((0, 1, -1, 0), np.rot90(FRAMES[1], -1)),  # A phone held upright.
        ((0, -1, 1, 0), np.rot90(FRAMES[1], 1)),
        ((-1, 0, 0, -1), np.rot90(FRAMES[1], 2)),
        ((-1, 0, 0, 1), FRAMES[1, :, ::-1]),
    ],
)
def test_a_phones_rotation_is_honoured(tmp_path, matrix, upright):
    path = write_clip(tmp_path / "a.mov", FRAMES[:2], matrix=matrix)
    np.testing.assert_array_equal(read(path)[1], upright)


def test_rotation_agrees_with_opencv(tmp_path):
    path = write_clip(tmp_path / "a.mov", FRAMES[:2], matrix=(0, 1, -1, 0))
    np.testing.assert_array_equal(read(path)[0], cv2.VideoCapture(str(path)).read()[1][..., ::-1])


def test_deep_video_keeps_its_precision_and_its_darkness(tmp_path):
    deep = FRAMES[:2].astype(np.uint16) * 3
    path = write_clip(tmp_path / "a.mov", deep, pixels="rgb48be")
    _, frame = next(open_frames(path).read(0, None, 1))
    np.testing.assert_allclose(frame.rgb(), deep[0] / 257, atol=1e-4)


@pytest.mark.parametrize("encoding", [{}, H264])
def test_a_damaged_frame_is_named_after_the_good_ones(tmp_path, encoding):
    damage_frame(path := write_clip(tmp_path / "a.mov", FRAMES, **encoding), 5)
    indices = []
    with pytest.raises(ValueError, match=r"a\.mov: frame 5 is damaged"):
        indices.extend(index for index, _ in open_frames(path).read(0, None, 1))
    assert indices == [0, 1, 2, 3, 4]
    assert len(read(path, stop=5)) == 5


def test_reading_can_start_again_at_the_key_frame_after_damage(tmp_path):
    options = {"bf": "0", "g": "8", "sc_threshold": "0"}
    path = write_clip(tmp_path / "a.mp4", FRAMES, **{**H264, "options": options})
    intact = read(path, start=8)
    damage_frame(path, 5)
    with pytest.raises(ValueError, match="frame 5 is damaged, which spoils frame 6"):
        read(path, start=6)
    np.testing.assert_equal(read(path, start=8), intact)


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv"])
def test_a_video_cut_between_frames_is_not_taken_for_a_short_one(tmp_path, name):
    path = write_clip(tmp_path / name, FRAMES, **H264)
    path.write_bytes(path.read_bytes()[: packet_spans(path)[6][0]])
    with pytest.warns(UserWarning, match="before frame 6.*truncated"):
        assert len(read(path)) == 6


def test_another_kind_of_file_is_named(tmp_path):
    (tmp_path / "a.mp4").write_text("not a video")
    with pytest.raises(ValueError, match=r"a\.mp4: expected a video"):
        open_frames(tmp_path / "a.mp4")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("extension", [".mp4", ".MOV", ".mkv", ".webm"])
@pytest.mark.parametrize("size", [(1, 1), (21, 35)])
def test_written_video_has_the_players_format_and_true_colours(tmp_path, extension, size):
    colours = [(255, 0, 0), (0, 200, 255), (255, 255, 255)]
    path = tmp_path / f"a{extension}"
    write_video(path, (np.full((*size, 3), colour, np.uint8) for colour in colours), Fraction(30))
    with av.open(str(path)) as container:
        stream = container.streams.video[0]
        assert (stream.format.name, stream.guessed_rate) == ("yuv420p", 30)
    assert len(read(path)) == 3
    capture = cv2.VideoCapture(str(path))
    for colour in colours:
        frame = capture.read()[1]
        assert frame.shape[:2] == (size[0] + 1, size[1] + 1)
        np.testing.assert_allclose(frame[-1, -1, ::-1], colour, atol=6)


def test_without_pyav_the_message_names_the_extra(tmp_path, monkeypatch):
    path = write_clip(tmp_path / "a.mov", FRAMES[:2])
    monkeypatch.setitem(sys.modules, "av", None)
    with pytest.raises(ImportError, match=r"flowinpaint\[video\]"):
        open_frames(path)


def test_an_old_pyav_is_refused(tmp_path, monkeypatch):
    path = write_clip(tmp_path / "a.mov", FRAMES[:2])
    monkeypatch.setattr(av, "__version__", "17.2.0")
    with pytest.raises(ImportError, match=r"PyAV 18\.1"):
        open_frames(path)


def open_gop_clip(path, codec, interval):
    settings = f"open-gop=1:keyint={interval}:min-keyint={interval}:scenecut=0:bframes=3:b-adapt=0"
    options = {f"{codec}-params": settings + ":log-level=none" * (codec == "x265")}
    blocks = np.kron(FRAMES[0, :16, :16], np.ones((4, 4, 1), np.uint8))
    frames = [np.roll(blocks, shift, 1) for shift in range(45)]
    return write_clip(path, frames, codec=f"lib{codec}", pixels="yuv420p", options=options)


@pytest.mark.parametrize("extension", ["mp4", "mkv", "ts"])
@pytest.mark.parametrize("interval", [8, 12, 13])
@pytest.mark.parametrize("codec", ["x264", "x265"])
def test_a_cut_from_an_open_gop_gives_the_frames_of_the_whole(tmp_path, codec, interval, extension):
    whole = open_gop_clip(tmp_path / "a.ts", codec, interval)
    cut = cut_at_second_key_frame(whole, tmp_path / f"cut.{extension}")
    np.testing.assert_array_equal(list(read(cut).values()), list(read(whole).values())[interval:])


@pytest.mark.parametrize("interval", [12, 13])
def test_damage_is_still_found_in_a_cut(tmp_path, interval):
    whole = open_gop_clip(tmp_path / "a.ts", "x264", interval)
    damage_frame(cut := cut_at_second_key_frame(whole, tmp_path / "cut.mp4"), 2 * interval)
    with pytest.raises(ValueError, match=r"frame 2\d is damaged"):
        read(cut)


def test_a_damaged_first_frame_is_no_lead_in(tmp_path):
    damage_frame(path := write_clip(tmp_path / "a.mov", FRAMES, **H264), 0)
    with pytest.raises(ValueError, match="frame 0 is damaged"):
        read(path)


@pytest.mark.parametrize("extension", ["mp4", "mkv", "webm"])
def test_uneven_times_are_written_and_read_back(tmp_path, extension):
    times = [0, 0.04, 0.08, 1.1, 1.12]
    write_video(path := tmp_path / f"a.{extension}", FRAMES[:5], Fraction(25), times)
    with av.open(str(path)) as container:
        assert [frame.time for frame in container.decode()] == pytest.approx(times, abs=1e-3)
    found = [frame.time for _, frame in open_frames(path).read(1, None, 1)]
    assert found == pytest.approx(times[1:], abs=1e-3)


@pytest.mark.parametrize("name", ["a.ts", "a.h264", "a.avi"])
def test_times_count_from_the_first_frame_in_any_container(tmp_path, name):
    path = write_clip(
        tmp_path / name,
        FRAMES,
        codec="libx264",
        pixels="yuv420p",
        options={"x264-params": "b-adapt=0"},
    )
    times = [frame.time for _, frame in open_frames(path).read(0, None, 1)]
    assert times == pytest.approx(np.arange(12) / 10)


@pytest.mark.parametrize(
    ("settings", "notice"), [("tff=1", "interlaced"), ("sar=4/3", "non-square pixels.* 1.33")]
)
def test_geometry_that_changes_the_flows_meaning_is_noticed(tmp_path, settings, notice):
    path = write_clip(tmp_path / "a.mp4", FRAMES, **{**H264, "options": {"x264-params": settings}})
    with pytest.warns(UserWarning, match=notice):
        read(path)


def test_an_unsupported_colour_space_names_the_file(tmp_path):
    options = {"x264-params": "colormatrix=YCgCo"}
    path = write_clip(tmp_path / "a.mp4", FRAMES, **{**H264, "options": options})
    with pytest.raises(ValueError, match=r"a\.mp4: its colour space"):
        read(path)


def test_a_thermal_videos_range_is_in_its_own_counts(tmp_path):
    counts = 29300 + 2 * FRAMES[:2, ..., 0].astype(np.uint16)
    path = write_clip(tmp_path / "a.mkv", counts, codec="ffv1", pixels="gray16le")
    frames = [frame for _, frame in open_frames(path).read(0, None, 1)]
    for stretch in (Stretch(), Stretch((29300, 29810))):
        np.testing.assert_allclose(stretch.rgb(*frames)[0][..., 0], FRAMES[0, ..., 0], atol=0.01)
