from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from flowinpaint_cli import outputs
from flowinpaint_tf.inference import scaling
from flowinpaint_tf.io import read_flow, read_image, write_flow
from flowinpaint_tf.io.flow_files import FLOW_EXTENSIONS
from flowinpaint_tf.io.videos import VIDEO_EXTENSIONS
from tests.tracker import save, spot


@pytest.fixture(autouse=True)
def frames(tmp_path, tracker):
    save(tmp_path / "a.png", spot(10, 20))
    save(tmp_path / "b.png", spot(18, 20))


def test_every_output_holds_the_right_values(run, tracker):
    result = run(
        "flow a.png b.png -o out/f.flo --backward b.npy --occlusion o.png --preview p.png "
        "--stages out --max-flow 16 --model tgv --quality fast"
    )
    assert (result.out, result.err) == (
        "out/f.flo: 60x40, motion 8.00 px on average and 8.00 px at most\n",
        "",
    )
    assert tracker.loads == [("tgv", "fast")]
    np.testing.assert_allclose(read_flow("out/f.flo")[3, 4], (8, 0), atol=1e-3)
    np.testing.assert_allclose(read_flow("b.npy")[3, 4], (-8, 0), atol=1e-3)
    np.testing.assert_array_equal(read_image("o.png")[0, :, 0], [0] * 52 + [255] * 8)
    for name in ("p.png", "out/result.png"):
        np.testing.assert_allclose(read_image(name)[3, 4, :2], (255, 127), atol=1)
    assert read_image("out/confidence.png")[[0, 21], 11, 0].tolist() == [0, 255]
    np.testing.assert_array_equal(read_image("out/diffusion.png"), spot(18, 20))
    assert Image.open("out/overview.png").width > 3 * 60


def test_a_notice_goes_to_stderr(run, monkeypatch):
    monkeypatch.setattr(scaling, "FULL_SIZE_PIXELS", 600)
    assert run("flow a.png b.png -o f.flo").err.startswith("Note: Frames of 60x40 are estimated")
    assert not run("flow a.png b.png -o f.flo --scale 1").err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("-o f.jpg", "extensions"),
        ("-o f", "extensions"),
        ("-o nowhere/f.flo", "does not exist"),
        ("-o .", "folder"),
        ("-o a.png", "never overwritten"),
        ("-o link.png", "never overwritten"),
        ("-o f.flo --preview ./b.png", "never overwritten"),
        ("-o f.flo --preview p.flo", "extensions"),
        ("-o f.png --preview f.png", "two outputs"),
        ("-o s/result.png --stages s", "two outputs"),
        ("-o f.flo --stages a.png/s", "found a file"),
    ],
)
def test_a_bad_output_is_refused_before_any_work(run, tracker, tmp_path, arguments, cause):
    Path("link.png").symlink_to("a.png")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert cause in run(f"flow a.png b.png {arguments}", status=1).err
    assert not tracker.loads
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_stage_picture_does_not_replace_an_input(run):
    Path("a.png").rename("result.png")
    assert "never overwritten" in run("flow result.png b.png -o f.flo --stages .", status=1).err


def test_a_files_name_stays_text(run):
    error = run("flow a.png -o f.flo", "[bold]é\x1b[2J.png", status=1).err
    assert error == "Error: [bold]é\\x1b[2J.png: no such file\n"


def test_verbose_lets_the_traceback_through(run):
    with pytest.raises(FileNotFoundError):
        run("--verbose flow a.png c.png -o f.flo")


def test_show_draws_any_format_and_counts_unknown_pixels(run):
    write_flow("f.png", [[[8, 0], [np.nan, np.nan]]])
    assert "known at 1 of 2 pixels" in run("show f.png -o p.png").out
    np.testing.assert_array_equal(read_image("p.png"), [[[255, 0, 0], [0, 0, 0]]])
    assert "never overwritten" in run("show f.png -o f.png", status=1).err
    assert "8-bit picture" in run("show p.png -o q.png", status=1).err


def test_the_early_checks_know_the_librarys_extensions():
    assert outputs.FLOW == FLOW_EXTENSIONS and outputs.VIDEO == VIDEO_EXTENSIONS
