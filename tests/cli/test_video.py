import io
import sys
from fractions import Fraction
from pathlib import Path

import av
import cv2
import numpy as np
import pytest

from flowinpaint_tf.inference.estimator import Estimator
from flowinpaint_tf.io import read_flow
from flowinpaint_tf.io.videos import write_video
from flowinpaint_tf.models.preset_table import ALIASES
from tests.clips import damage_frame, write_clip
from tests.tracker import save, spot

pytestmark = pytest.mark.usefixtures("tracker")
FRAMES = [spot(x, 5, (21, 35)) for x in (0, 2, 6, 14, 14)]
MOTIONS = {"000000": 2, "000001": 4, "000002": 8, "000003": 0}
# Rightward motion is red, fading to white: this is the green channel at a scale of 8 px.
GREENS = [191, 127, 0, 255]


@pytest.fixture(autouse=True)
def frames(run):
    for number, frame in enumerate(FRAMES):
        save(Path(f"in/{number}.png"), frame)


def motions(pattern="out/*.flo"):
    return {path.stem: round(read_flow(path)[0, 0, 0]) for path in Path().glob(pattern)}


def greens(path):
    capture, values = cv2.VideoCapture(path), []
    while (frame := capture.read()[1]) is not None:
        values.append(frame[5, 5, 1])
    return values


def interrupt(run, monkeypatch, command):
    """Presses Ctrl-C during the third pair."""
    start = Estimator.start

    def press():
        raise KeyboardInterrupt

    def interrupted(self, first, *rest):
        return press if first.name.endswith("2.png") else start(self, first, *rest)

    with monkeypatch.context() as patch:
        patch.setattr(Estimator, "start", interrupted)
        assert not run(command, status=130).err


def test_files_and_colours_together_with_one_scale(run):
    result = run("video in -o out --preview v.mp4")
    assert motions() == MOTIONS
    np.testing.assert_allclose(greens("v.mp4"), GREENS, atol=8)
    assert "full colour at 8.0 px" in result.out and not result.err


def test_a_range_numbers_files_by_their_first_frame_and_keeps_the_speed(run):
    write_clip("in.mov", FRAMES)
    run("video in.mov -o out --start 1 --stop 4 --step 2 --format npy --preview v.mp4")
    assert motions("out/*.npy") == {"000001": 12}
    assert cv2.VideoCapture("v.mp4").get(cv2.CAP_PROP_FPS) == 5


def test_an_interrupted_run_resumes_without_repeating_work(run, tracker, monkeypatch):
    interrupt(run, monkeypatch, "video in -o out")
    assert motions() == {"000000": 2, "000001": 4}
    tracker.encodes = 0
    assert "2 kept" in run("video in -o out").out
    assert motions() == MOTIONS and tracker.encodes == 3


def test_a_colour_video_alone_resumes_too_and_leaves_nothing_behind(run, monkeypatch):
    interrupt(run, monkeypatch, "video in -o v.mp4")
    assert not Path("v.mp4").exists()
    assert "2 kept" in run("video in -o v.mp4").out
    np.testing.assert_allclose(greens("v.mp4"), GREENS, atol=8)
    assert sorted(map(str, Path().iterdir())) == ["in", "v.mp4"]


def test_stale_or_damaged_results_are_never_kept(run):
    run("video in -o out")
    save(Path("in/4.png"), spot(20, 5, (21, 35)))
    Path("out/000000.flo").write_bytes(b"PIEH")
    assert "2 kept" in run("video in -o out").out
    assert motions() == {**MOTIONS, "000003": 6}
    for change in ("--model tgv", "--quality fast", "--scale 0.5", "--step 2"):
        run("video in -o out")
        assert "kept" not in run(f"video in -o out {change}").out


def test_a_damaged_frame_is_named_and_what_came_before_stays(run):
    Path("in/3.png").write_bytes(Path("in/3.png").read_bytes()[:50])
    assert "in/3.png" in run("video in -o out --preview v.mp4", status=1).err
    assert motions() == {"000000": 2, "000001": 4} and len(greens("v.mp4")) == 2
    damage_frame(write_clip(Path("in.mov"), FRAMES), 3)
    assert "frame 3 is damaged" in run("video in.mov -o w.mp4", status=1).err
    assert len(greens("w.mp4")) == 2


def test_a_frame_of_another_size_is_named(run):
    save(Path("in/2.png"), spot(0, 0))
    assert "60x40 (in/2.png)" in run("video in -o out", status=1).err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("in -o in", "never overwritten"),
        ("in -o v.avi", "extensions"),
        ("in -o v.mp4 --preview w.mp4", "expected a folder"),
        ("in -o mine", "not from an earlier run"),
        ("missing.mp4 -o out", "no such file"),
    ],
)
def test_a_bad_request_is_refused_before_any_work(run, tracker, arguments, cause):
    Path("mine").mkdir()
    Path("mine/000002.flo").touch()
    assert cause in run(f"video {arguments}", status=1).err
    assert not tracker.loads and not Path("out").exists()


def test_a_terminal_gets_a_progress_bar_on_stderr(run, monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", terminal)
    assert run("video in -o out").out == "out: 000000.flo to 000003.flo\n"
    assert "Estimating" in terminal.getvalue() and "3/4" in terminal.getvalue()


def test_a_pause_stays_in_the_colour_video(run):
    write_video("in.mp4", FRAMES, Fraction(25), [0, 0.04, 0.08, 1.08, 1.12])
    run("video in.mp4 -o v.mp4 --start 1")
    with av.open("v.mp4") as container:
        assert [frame.time for frame in container.decode()] == pytest.approx([0, 0.04, 1.04])


@pytest.mark.parametrize(
    "source", ["in/*.png", "in/%d.png", "in/0.png in/2.png in/1.png in/4.png in/3.png"]
)
def test_frames_are_chosen_by_a_pattern_or_by_the_shell(run, source):
    run(f"video {source} -o out")
    assert motions() == MOTIONS


def test_results_are_kept_only_for_the_same_levels(run):
    np.save("in.npy", 270 + np.float32(FRAMES) / 10)
    run("video in.npy -o out")
    assert motions() == MOTIONS
    assert "4 kept" in run("video in.npy -o out").out
    assert "kept" not in run("video in.npy -o out --range -10 300").out
    assert "black below white" in run("video in.npy -o out --range 3 1", status=2).err


def test_a_blank_frame_costs_only_its_own_pairs(run):
    stack = np.float32(FRAMES)
    stack[0] = np.nan
    np.save("in.npy", stack)
    assert "frame 0 has no known pixel" in run("video in.npy -o v.mp4").err
    np.testing.assert_allclose(greens("v.mp4"), [0, *GREENS[1:]], atol=8)


@pytest.mark.parametrize("release", ["0.1", "this"])
def test_a_run_keeps_its_model_when_auto_changes(run, tracker, monkeypatch, release):
    monkeypatch.setitem(ALIASES, "auto", "pyramid")
    run("video in -o out --stop 3")
    if release == "0.1":
        journal = Path("out/.flowinpaint-journal")
        journal.write_text(journal.read_text().replace("\nauto pyramid", ""))
    monkeypatch.setitem(ALIASES, "auto", "tgv")
    resumed = run("video in -o out")
    assert "2 kept" in resumed.out and "began with the model pyramid" in resumed.err
    assert "4 kept" in run("video in -o out --model default").out
    assert "tgv" not in dict(tracker.loads)
    assert not run("video in -o new").err and tracker.loads[-1][0] == "tgv"
