"""The shipped model on frames in other units and with holes, and in a forked process."""

import subprocess
import sys

import numpy as np
import pytest
from skimage import data

from flowinpaint_tf.inference import estimate_flow

SHIFT = (3, -2)
PHOTO = data.camera() / 255
FRAMES = PHOTO[100:196, 200:328], PHOTO[102:198, 197:325]
RANDOM = np.random.default_rng(0).random((96, 128))
RADIUS = np.hypot(*np.ogrid[-48:48, -64:64])


def error(flow):
    return np.linalg.norm(flow - SHIFT, axis=-1).mean()


@pytest.mark.parametrize(
    "convert",
    [
        lambda x: 270 + 30 * x,
        lambda x: np.where(RANDOM < 0.02, 65535, 29300 + 600 * x).astype(np.uint16),
        lambda x: np.where(RANDOM < 0.05, np.nan, x),
        lambda x: np.where(RADIUS > 40, np.nan, x),
        lambda x: np.ma.array(np.where(RADIUS < 25, 0, 255 * x).astype(np.uint8), mask=RADIUS < 25),
    ],
    ids=["kelvin", "hot pixels", "dropouts", "radar", "masked"],
)
def test_the_flow_is_right_everywhere(convert):
    assert error(estimate_flow(*map(convert, FRAMES)).flow) < 0.2


def test_flow_into_a_hole_of_the_second_frame_is_inpainted_and_has_no_confidence():
    result = estimate_flow(FRAMES[0], np.where(RADIUS < 25, np.nan, FRAMES[1]), scale=0.75)
    assert error(result.flow[RADIUS < 20]) < 0.3
    assert not result.confidence[RADIUS < 15].any() and result.confidence[RADIUS > 40].any()


def test_an_object_beside_a_hole_keeps_its_own_motion():
    frames = [np.where(RADIUS < 12, np.nan, frame) for frame in FRAMES]
    for frame, top in zip(frames, (30, 36), strict=True):
        frame[top : top + 32, 84:116] = data.gravel()[:32, :32] / 255
    flow = estimate_flow(*frames).flow[36:56, 90:110]
    assert np.linalg.norm(flow - (0, 6), axis=-1).mean() < 0.5


FORKS = """
import multiprocessing, numpy as np, tensorflow as tf
from flowinpaint_tf.inference.callers import check_can_run
import flowinpaint_tf as fi

def in_a_fork(function, *arguments):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        return pool.apply_async(function, arguments).get(60)

in_a_fork(check_can_run)
tf.ones(3) + 1
try:
    in_a_fork(fi.estimate_flow, np.eye(8), np.eye(8))
except RuntimeError as error:
    print(error)
"""


@pytest.mark.slow
def test_a_fork_is_refused_once_tensorflow_has_started_and_not_before():
    done = subprocess.run([sys.executable, "-c", FORKS], capture_output=True, text=True)
    assert "'spawn' start method" in done.stdout, done.stderr
