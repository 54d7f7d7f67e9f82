"""The commands that need trained weights."""

import re
from pathlib import Path

import numpy as np
import pytest
from skimage import data

from flowinpaint_tf import diagnostics, estimate_flow
from flowinpaint_tf.inpainting import inpaint_flow
from flowinpaint_tf.io import read_flow, read_image, write_flow
from flowinpaint_tf.visualization.pictures import error_picture
from tests.square_scene import square_scene
from tests.tracker import save


def test_the_demo_prints_the_error_of_the_flow_that_it_saves(run):
    out = run("demo --quality fast").out
    disparity = data.stereo_motorcycle()[2]
    flow = read_flow("demo/flow.flo")
    error = np.hypot(flow[..., 0] + disparity, flow[..., 1])[np.isfinite(disparity)].mean()
    assert float(re.search(r"truth: (\S+) px", out)[1]) == pytest.approx(error, abs=0.006)
    assert error < 5  # No motion at all would score 34.
    assert read_image("demo/flow.png").std() > 20 and read_image("demo/stages.png").std() > 20


def test_info_passes_its_self_check(run):
    out = run("info").out
    assert re.search(r"oneDNN: +(on|off)", out)
    assert float(re.search(r"Convolution: .* ms, (\S+) GFLOPS", out)[1]) > 0
    assert re.search(r"Instruction set: +(baseline|avx2|avx512)", out)
    assert out.count(" ok\n") == 5


def test_info_fails_when_an_op_gives_a_wrong_answer(run, monkeypatch):
    monkeypatch.setattr(diagnostics.ops, "tv_inpaint", lambda data, *_, **__: data)
    assert re.search(r"Check TV: +FAILED", run("info", status=1).out)


def test_inpaint_passes_on_each_of_its_files(run):
    first, second, flow = square_scene()
    flow[:, 40:50], flow[:10] = np.nan, 30
    confidence = np.ones(flow.shape[:2])
    confidence[:10] = 0
    write_flow("in.png", flow)
    for name, picture in [("a", first), ("b", second), ("c", np.uint8(confidence * 255))]:
        save(Path(f"{name}.png"), picture)
    run("inpaint a.png in.png -o out.flo --second b.png --confidence c.png --preview p.jpg")
    expected = inpaint_flow(first, flow, second=second, confidence=confidence)
    np.testing.assert_array_equal(read_flow("out.flo"), expected)
    assert read_image("p.jpg").shape == first.shape
    assert "never overwritten" in run("inpaint a.png in.png -o in.png", status=1).err


@pytest.mark.slow
def test_uncertainty_is_saved_as_numbers_or_as_a_picture(run):
    first, second, _ = square_scene()
    command = f"flow {save(Path('a.png'), first)} {save(Path('b.png'), second)} -o f.flo --model"
    assert "cascade does" in run(f"{command} pyramid --uncertainty u.npy", status=1).err
    assert not Path("f.flo").exists()
    run(f"{command} cascade --uncertainty u.npy")
    expected = estimate_flow(first, second, model="cascade").uncertainty
    np.testing.assert_array_equal(np.load("u.npy"), expected, strict=True)
    run(f"{command} cascade --uncertainty u.png")
    np.testing.assert_array_equal(read_image("u.png"), error_picture(expected))
