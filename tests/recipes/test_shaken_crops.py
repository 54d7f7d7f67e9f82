import numpy as np
import tensorflow as tf

from training.shaken_crops import shaken_crops


def crops(start, count):
    """Each pixel of the first frame holds its own place, and moves by (3, -2)."""
    places = np.stack(np.meshgrid(np.arange(40), np.arange(30)), -1).astype(np.float32)
    flow = np.full_like(places, (3, -2))
    pair = (places, places - flow), flow, places[..., :1]
    pairs = shaken_crops(tf.data.Dataset.from_tensors(pair).repeat(), (16, 24), start)
    return list(pairs.take(count).as_numpy_iterator())


def test_the_flow_follows_the_crops():
    shifts = []
    for (first, second), flow, occlusion in crops(0, 50):
        assert first.shape == second.shape == flow.shape == (16, 24, 2)
        np.testing.assert_array_equal(second + flow, first)
        np.testing.assert_array_equal(occlusion, first[..., :1])
        shifts.append(tuple(flow[0, 0]))
    assert 3 < shifts.count((3, -2)) < 20 and len(set(shifts)) > 25


def test_a_run_that_goes_on_gets_the_same_crops():
    np.testing.assert_equal(crops(4, 3), crops(0, 7)[4:])
