"""The short scripts in examples/, on frames that move by (-3, -2) each."""

import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from skimage import data

import flowinpaint_tf as fi
from tests.tracker import save

pytestmark = pytest.mark.slow
FRAMES = [data.astronaut()[60 + 2 * n :, 120 + 3 * n :][:128, :192] for n in range(3)]


@pytest.fixture
def run(monkeypatch, capsys):
    def run_example(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        runpy.run_path(str(Path(__file__).parents[2] / "examples" / name))
        return capsys.readouterr().out

    return run_example


@pytest.fixture
def clip(tmp_path):
    np.save(tmp_path / "clip.npy", [*FRAMES, data.coffee()[:128, 200:392]])
    return tmp_path / "clip.npy"


def test_video_motion(run, clip):
    out = run("video_motion.py", clip)
    np.testing.assert_allclose(np.float32(re.findall(r"(\S+) px", out)), [13**0.5] * 2, atol=0.3)
    assert out.endswith("frame 2: a cut follows\n")


def test_track_point(run, clip):
    out = run("track_point.py", clip, 100, 60)
    found = np.float32(re.findall(r"(\S+), (\S+)", out))
    np.testing.assert_allclose(found, [(100, 60), (97, 58), (94, 56)], atol=0.4)
    assert out.endswith("frame 3: hidden\n")


def test_fine_tune(run, tmp_path):
    for name in "abc":
        save(tmp_path / f"{name}_img1.png", FRAMES[0])
        save(tmp_path / f"{name}_img2.png", FRAMES[1])
        fi.io.write_flow(tmp_path / f"{name}_flow.flo", np.full((128, 192, 2), (-3, -2)))
    run("fine_tune.py", tmp_path, 1, tmp_path / "mine.keras")
    tuned, shipped = (fi.load_model(x).get_weights() for x in (tmp_path / "mine.keras", "auto"))
    assert 0 < np.abs(tuned[0] - shipped[0]).max() < 0.01
