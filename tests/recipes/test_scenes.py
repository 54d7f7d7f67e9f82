import numpy as np

from training.scenes import Scenes


def test_shaken_and_mirrored_crops_keep_their_flow_true():
    scenes = Scenes((96, 128), (0, 4), crop=(48, 64), crops=1, shaken=1)
    matched, unmoved, lengths = [], [], []
    for (first, second), flow, occlusion in scenes.pairs(None, 3).take(12).as_numpy_iterator():
        y, x = np.nonzero(occlusion[..., 0] == 0)
        target = np.rint(np.stack([x, y], -1) + flow[y, x]).astype(int)
        assert (target >= 0).all() and (target < (64, 48)).all()
        matched.append(np.abs(second[target[:, 1], target[:, 0]] - first[y, x]).mean())
        unmoved.append(np.abs(second[y, x] - first[y, x]).mean())
        lengths.append(np.linalg.norm(flow, axis=-1).mean())
    assert max(lengths) > 15
    assert np.mean(matched) < 0.4 * np.mean(unmoved)
