import numpy as np

import flowinpaint_tf as fi
from training.matched_frames import MatchedFrames


def crops(folder, start, count):
    """Of a frame whose flow points away from its corner, and whose features are its positions."""
    positions = np.stack(np.meshgrid(np.arange(40), np.arange(30)), -1)
    colours, rest = np.broadcast_to([10, 20, 30], (30, 40, 3)), np.zeros((30, 40, 3))
    stacked = np.concatenate([colours, positions + 1, positions, rest, positions], -1)
    np.save(folder / "0.npy", stacked.astype(np.float32))
    frames = MatchedFrames(fi.build_model(features=None), None, folder)
    return list(frames.crops((8, 12), start, frames=1).take(count).as_numpy_iterator())


def test_a_mirrored_crop_has_mirrored_motion_and_whole_cells(tmp_path):
    mirrors, colours = set(), set()
    for (first, matches, features), truth in crops(tmp_path, 0, 40):
        positions = features[..., :2]
        signs = positions[1, 1] - positions[0, 0]
        np.testing.assert_array_equal(truth, positions * signs)
        np.testing.assert_array_equal(matches, (positions + 1) * signs)
        np.testing.assert_array_equal(positions[0, 0] // 2, positions[1, 1] // 2)
        mirrors.add(tuple(signs))
        colours.add(tuple(first[0, 0]))
    assert len(mirrors) == 4
    assert len(colours) == 6


def test_a_run_that_goes_on_gets_the_same_crops(tmp_path):
    np.testing.assert_equal(crops(tmp_path, 4, 3), crops(tmp_path, 0, 7)[4:])
