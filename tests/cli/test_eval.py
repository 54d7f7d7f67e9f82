import json
from pathlib import Path

import numpy as np
import pytest

from flowinpaint_tf.data.catalogue import find_splits
from flowinpaint_tf.io import read_flow, read_image, write_flow
from tests.tracker import save, spot

pytestmark = pytest.mark.usefixtures("tracker")


def save_truth(name, left, right):
    """The model always answers (2, 0), so the errors in the two halves are `left` and `right`."""
    truth = np.zeros((40, 60, 2))
    truth[:, :30, 0], truth[:, 30:, 0] = 2 + left, 2 + right
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    write_flow(name, truth)


def save_frames(pattern, numbers):
    for step, number in enumerate(numbers):
        save(Path(pattern.format(number)), spot(10 + 2 * step, 5))


def row(output, name):
    line = next(line for line in output.splitlines() if line.startswith(name))
    return line.removeprefix(name).split()


@pytest.fixture
def sintel(run):
    save_frames("training/final/[a]/frame_000{}.png", range(1, 5))
    save_truth("training/flow/[a]/frame_0001.flo", 1, 4.5)
    save_truth("training/flow/[a]/frame_0002.flo", 0.25, np.nan)
    mask = np.zeros((40, 60), np.uint8)
    mask[:, 30:] = 255
    save(Path("training/occlusions/[a]/frame_0001.png"), mask)


def test_sintel_is_scored_by_pair_and_by_pixel_and_the_gaps_are_told(run, sintel):
    out = run("eval sintel-final . --json r.json --bidirectional --error-maps maps").out
    # The mask marks the two columns that leave the frame, of the 30 that are occluded.
    assert " ".join(row(out, "[a]/0001")) == "2.750 50.00 50.00 0.00 1.000 0.00 0.00 0.00 0.125"
    assert row(out, "[a]/0002")[::4] == ["0.250", "-", "-"]
    assert row(out, "mean of pairs")[:2] == ["1.500", "25.00"]
    assert row(out, "mean of pixels")[:2] == ["1.917", "33.33"]
    assert "Skipped 1 in sintel-final (no ground truth): [a]/0003" in out
    assert "for lack of a mask: [a]/0002" in out
    report = json.loads(Path("r.json").read_text())
    means = report["overall"]["sintel-final"]["mean_of_pairs"]
    assert means["all"]["epe"] == pytest.approx(1.5, abs=1e-4)
    assert (means["all"]["pairs"], means["non_occluded"]["pairs"]) == (2, 1)
    assert report["model"] == "auto" and report["skipped"][0]["name"] == "[a]/0003"
    red, _, blue = read_image("maps/sintel-final/[a]/0001_error.png")[0, [0, 59]].T
    assert (red > blue).tolist() == [False, True]


def test_a_damaged_pair_is_skipped_and_named(run, sintel):
    Path("training/flow/[a]/frame_0002.flo").write_bytes(b"PIEH")
    out = run("eval sintel-final .").out
    assert "frame_0002.flo: the file is truncated" in out
    assert row(out, "mean of pairs")[0] == "2.750"
    write_flow("training/flow/[a]/frame_0001.flo", np.zeros((4, 4, 2)))
    assert "no pair could be read" in run("eval sintel-final .", status=1).err


def test_kitti_has_fl_and_two_kinds_of_truth(run):
    for pair in (0, 1):
        save_frames(f"training/image_2/00000{pair}_{{}}.png", (10, 11))
        save_truth(f"training/flow_noc/00000{pair}_10.png", 1, np.nan)
    save_truth("training/flow_occ/000000_10.png", 1, 9)
    out = run("eval kitti2015 .").out
    assert row(out, "000000") == ["5.000", *["50.00"] * 4, "1.000", *["0.00"] * 4]
    assert "for lack of flow_occ: 000001" in out


def test_stereo_truth_is_minus_the_disparity_whatever_the_headers_scale(run):
    save_frames("Piano/im{}.png", (0, 1))
    disparity = np.full((40, 60), 3, "<f4")
    disparity[:, 30:] = np.inf
    Path("Piano/disp0GT.pfm").write_bytes(b"Pf\n60 40\n-0.0039\n" + disparity.tobytes())
    assert row(run("eval middlebury2014 .").out, "Piano")[0] == "5.000"


def test_each_subfolder_has_a_row(run):
    for name, error in [("dark/0", 1), ("dark/1", 2), ("zoom/0", 6)]:
        save_frames(name + "_img{}.png", (1, 2))
        save_truth(f"{name}_flow.flo", error, error)
    out = run("eval footage .").out
    assert [row(out, f"mean of {name}")[0] for name in ("dark/", "zoom/", "pairs")] == [
        "1.500",
        "6.000",
        "3.000",
    ]


def test_chairs_is_scored_on_its_validation_pairs_or_says_that_it_is_not(run):
    for number in (1, 2):
        save_frames(f"data/0000{number}_img{{}}.ppm", (1, 2))
        save_truth(f"data/0000{number}_flow.flo", number, number)
    unsplit = run("eval chairs .")
    assert row(unsplit.out, "mean of pairs")[0] == "1.500"
    assert "no FlyingChairs_train_val.txt" in unsplit.err
    Path("FlyingChairs_train_val.txt").write_text("1\n2\n1\n")
    for root in (".", "data"):
        split = run("eval chairs", root)
        assert row(split.out, "mean of pairs")[0] == "2.000" and not split.err
    Path("FlyingChairs_train_val.txt").write_text("1\n1\n2\n")
    assert "`folder`" in run("eval chairs .", status=1).err


@pytest.mark.parametrize(
    ("dataset", "pattern", "numbers", "submitted"),
    [
        ("sintel", "test/final/wall/frame_000{}.png", (1, 2), "final/wall/frame_0001.flo"),
        ("kitti2012", "testing/colored_0/000007_{}.png", (10, 11), "000007_10.png"),
        ("kitti2015", "testing/image_2/000007_{}.png", (10, 11), "flow/000007_10.png"),
    ],
)
def test_a_submission_has_the_benchmarks_layout(run, dataset, pattern, numbers, submitted):
    save_frames(pattern, numbers)
    assert "has 1 test pairs" in run(f"eval {dataset} . --submission out").err
    assert [path for path in Path("out").rglob("*") if path.is_file()] == [Path("out", submitted)]
    np.testing.assert_allclose(read_flow(Path("out", submitted))[0, 0], (2, 0), atol=1e-3)
    assert "new or empty" in run(f"eval {dataset} . --submission out", status=1).err


def test_a_kitti_submission_clips_long_flow_and_says_so(run):
    for number, x in [(10, 0), (11, 600)]:
        save(Path(f"testing/image_2/000000_{number}.png"), spot(x, 0, (4, 610)))
    assert "clipped 2440 pixels" in run("eval kitti2015 . --submission out").err
    assert read_flow("out/flow/000000_10.png")[0, 0, 0] == 512 - 1 / 64


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("kitti .", "kitti2012, kitti2015"),
        ("middlebury .", "other-data/SCENE/frame10.png"),
        ("chairs . --submission out", "sintel, kitti2012"),
        ("sintel . --json nowhere/r.json", "does not exist"),
    ],
)
def test_a_wrong_request_says_what_is_expected(run, tracker, arguments, cause):
    assert cause in run(f"eval {arguments}", status=1).err
    assert not tracker.loads


def test_held_out_scores_the_pairs_that_training_does_not_see(run):
    for pair in range(12):
        save_frames(f"training/image_2/{pair:06d}_{{}}.png", (10, 11))
        save_truth(f"training/flow_occ/{pair:06d}_10.png", 1, 1)
    run("eval kitti2015 . --held-out --json r.json")
    scored = {pair["name"] for pair in json.loads(Path("r.json").read_text())["pairs"]}
    trained = {pair.name for pair in find_splits("kitti2015", Path())["train"]}
    assert (len(scored), len(trained), len(scored | trained)) == (2, 10, 12)


def test_one_sequence_has_nothing_held_out(run, sintel):
    assert "none is held out" in run("eval sintel-final . --held-out", status=1).err
