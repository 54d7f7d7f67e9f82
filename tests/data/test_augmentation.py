import numpy as np
import pytest
import tensorflow as tf

from flowinpaint_tf.data.geometric import random_view
from flowinpaint_tf.data.photometric import random_light

Y, X = np.indices((90, 120), "f4")
# Frames that hold their own coordinates show where each augmented pixel came from.
COORDINATES = np.stack([X, Y, X], -1)
traced_view = tf.function(random_view)


def true_flow(x, y):
    return np.stack([3 + 0.1 * x - 0.05 * y, -2 + 0.08 * y], -1)


def views(flow, count, size=(40, 48)):
    pair = tuple(map(tf.constant, (COORDINATES, COORDINATES, flow)))
    for seed in range(count):
        yield [
            part.numpy() for part in traced_view(pair, tf.constant(size), tf.constant([seed, 0]))
        ]


def affine_view(frame):
    """The affine map that a frame of coordinates shows, fitted away from its clamped border."""
    rows, columns = np.indices(frame.shape[:2])
    inner = ((frame[..., :2] > 0.01) & (frame[..., :2] < [118.99, 88.99])).all(-1)
    points = np.stack([columns, rows, np.ones_like(rows)], -1)
    return np.linalg.lstsq(points[inner], frame[inner][:, :2])[0], inner


@pytest.mark.parametrize(("density", "tolerance"), [(1, 1e-3), (0.2, 0.13)])
def test_flow_still_joins_the_same_two_points(density, tolerance):
    flow = true_flow(X, Y)
    flow[np.random.default_rng(0).random(X.shape) >= density] = np.nan
    mirrored, zooms, shaken, densities = [], [], [], []
    for first, second, new_flow in views(flow, 40):
        (first_view, inner), (second_view, _) = affine_view(first), affine_view(second)
        known = np.isfinite(new_flow).all(-1) & inner
        targets = np.argwhere(known)[:, ::-1] + new_flow[known]
        sources = first[known][:, :2]
        reached = targets @ second_view[:2] + second_view[2]
        np.testing.assert_allclose(reached, sources + true_flow(*sources.T), atol=tolerance)
        densities.append(known.sum() / inner.sum())
        mirrored.append(first_view[0, 0] < 0)
        zooms.append(abs(first_view[0, 0]))
        shaken.append(np.abs(first_view - second_view).max() > 0.1)
    assert np.mean(densities) == pytest.approx(density, abs=0.02)
    assert 0 < np.mean(mirrored) < 1
    assert 0 < np.mean(shaken) < 1
    assert min(zooms) < 0.8 < 1.1 < max(zooms)


def test_no_flow_is_invented_between_the_sides_of_a_motion_edge():
    flow = np.where((X // 9 % 2 == 0)[..., None], np.float32([40, 0]), 0)
    for _, _, new_flow in views(flow, 10):
        lengths = np.linalg.norm(new_flow, axis=-1)
        assert not ((lengths > 12) & (lengths < 20)).any()
        assert np.nanmax(lengths) > 20


def test_a_crop_may_be_larger_than_the_frame():
    for first, _, flow in views(true_flow(X, Y), 6, size=(100, 150)):
        assert np.isfinite(first).all()
        assert np.isfinite(flow).mean() > 0.7


def test_light_changes_alike_in_both_frames_and_stays_in_range():
    frame = np.random.default_rng(0).uniform(0, 255, (16, 16, 3)).astype("f4")
    relight = tf.function(random_light)
    pairs = np.array([relight(frame, frame, tf.constant([seed, 0])) for seed in range(40)])
    assert 0 <= pairs.min() <= pairs.max() <= 255
    between_frames = np.abs(pairs[:, 0] - pairs[:, 1]).mean((1, 2, 3))
    assert between_frames.min() == 0 < between_frames.max()
    assert np.abs(pairs[:, 0] - frame).mean() > 4 * between_frames.mean()
