from pathlib import Path

import cv2
import numpy as np
import pytest
import tifffile
from PIL import Image

from flowinpaint_tf.io import write_flow

VALUES = np.random.default_rng(0).integers(1, 200, (6, 8, 4))


@pytest.fixture(autouse=True)
def flow(run):
    write_flow("f.flo", np.full((6, 8, 2), (2, 0)))


@pytest.mark.parametrize("image", [np.uint8(VALUES), np.uint16(300 * VALUES[..., :3])])
def test_a_png_keeps_its_depth_and_channels(run, image):
    cv2.imwrite("in.png", image)
    run("warp in.png f.flo -o out.png --fill 0")
    warped = cv2.imread("out.png", cv2.IMREAD_UNCHANGED)
    np.testing.assert_array_equal(warped[:, :-2], image[:, 2:], strict=True)
    assert not warped[:, -2:].any()


def test_a_label_map_keeps_its_indices_and_palette(run):
    labels = Image.fromarray(np.uint8(VALUES[..., 0] % 3))
    labels.putpalette([9, 9, 9, 200, 0, 0, 0, 0, 200])
    labels.save("in.png")
    assert "25.0% of the samples" in run("warp in.png f.flo -o out.png --nearest --fill nan").err
    with Image.open("out.png") as warped:
        assert warped.getpalette() == labels.getpalette()
        np.testing.assert_array_equal(np.asarray(warped)[:, :-2], np.asarray(labels)[:, 2:])


def test_floats_go_to_a_format_that_holds_them(run):
    depth = np.float32(np.dstack([VALUES, VALUES]) / 7)
    np.save("in.npy", depth)
    assert "write .tif or .npy" in run("warp in.npy f.flo -o out.png", status=1).err
    assert not Path("out.png").exists()
    run("warp in.npy f.flo -o out.tif")
    np.testing.assert_array_equal(tifffile.imread("out.tif")[:, :-2], depth[:, 2:], strict=True)
