import numpy as np
import tensorflow as tf

from training.veils import veiled

FRAME = np.float32(np.random.default_rng(0).integers(0, 256, (24, 40, 3)))
PAIR = (FRAME, 255 - FRAME), FRAME[..., :2], FRAME[..., :1]


def pairs(start, count):
    source = tf.data.Dataset.from_tensors(PAIR).repeat()
    return list(veiled(source, start).take(count).as_numpy_iterator())


def test_a_quarter_lose_contrast_under_one_veil_and_keep_their_truth():
    contrasts = []
    for (first, second), *truth in pairs(0, 200):
        np.testing.assert_equal(truth, PAIR[1:])
        np.testing.assert_array_equal(first, np.round(first).clip(0, 255))
        # What the frames share cancels, so the rest is the scene's own difference.
        contrasts.append(np.median((first - second) / (2 * FRAME - 255)))
        assert (contrasts[-1] == 1) == np.array_equal(first, FRAME)
    lowered = [contrast for contrast in contrasts if contrast != 1]
    assert 35 < len(lowered) < 65 and 0.07 < min(lowered) < 0.12 < 0.4 < max(lowered) < 0.51


def test_a_run_that_goes_on_gets_the_same_veils():
    np.testing.assert_equal(pairs(4, 12), pairs(0, 16)[4:])
