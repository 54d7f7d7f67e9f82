"""Tracks and cuts, with a shipped model."""

import csv
from pathlib import Path

import av
import numpy as np
import pytest
from skimage import data

from tests.clips import damage_frame, write_clip


@pytest.fixture(autouse=True)
def clip(run):
    frames = [data.astronaut()[60:156, 130 + x : 258 + x].copy() for x in (0, 4, 8)]
    return write_clip(Path("in.mp4"), [*frames, data.coffee()[100:196, 300:428].copy()])


def rows():
    with open("t.csv", newline="") as file:
        return list(csv.DictReader(file))


def test_tracks_end_at_a_cut(run):
    Path("p.csv").write_text("y;x\n40,5;60\n")
    assert "cut before frame 3" in run("track in.mp4 -o t.csv --points p.csv --preview t.mp4").out
    *before, after = rows()
    numbers = [[float(cell) for cell in row.values()] for row in before]
    np.testing.assert_allclose(
        numbers, [(n, n / 10, 0, 60 - 4 * n, 40.5, 1) for n in range(3)], atol=0.4
    )
    assert list(after.values()) == ["3", "0.300000", "0", "", "", "0"]
    with av.open("t.mp4") as video:
        pictures = [frame.to_ndarray(format="rgb24") for frame in video.decode(video=0)]
    assert len(pictures) == 4
    red, green, _ = pictures[2][40, 52]
    assert red > 180 and green < 100


def test_a_damaged_frame_keeps_the_rows_before_it(run, clip):
    damage_frame(clip, 2)
    assert "Frames saved before it: 2" in run("track in.mp4 -o t.csv --grid 4", status=1).err
    assert [row["frame"] for row in rows()] == ["0"] * 12 + ["1"] * 12


def test_points_and_a_grid_exclude_each_other(run):
    assert "both" in run("track in.mp4 -o t.csv --grid 4 --points p.csv", status=2).err


def test_video_lists_its_cuts_also_when_it_resumes(run):
    for _ in range(2):
        lines = run("video in.mp4 -o out").out.splitlines()
        assert lines[1:] == ["Cut after frame 2, at 0.20 s: that pair's flow means nothing"]
