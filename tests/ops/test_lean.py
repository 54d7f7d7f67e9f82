"""The lean ops of the exports, against the compiled ones, with known sizes and unknown ones."""

import numpy as np
import pytest
import tensorflow as tf

from flowinpaint_tf import ops
from flowinpaint_tf.layers import grid
from flowinpaint_tf.ops.stock import lean, use_stock_ops

pytestmark = [
    # The first is wide enough for the search's bands to hold several columns.
    pytest.mark.parametrize("pixels", [(2, 7, 47), (1, 1, 1), (1, 12, 3)]),
    pytest.mark.parametrize("known", [True, False]),
]


def uniform(pixels, channels, low, high, seed=0):
    return np.float32(np.random.default_rng(seed).uniform(low, high, (*pixels, channels)))


def run_lean(function, arrays, known):
    specs = [tf.TensorSpec(x.shape if known else [None] * 3 + [x.shape[3]]) for x in arrays]
    with use_stock_ops(lean=True):
        graph = tf.function(function, autograph=False).get_concrete_function(*specs)
    kinds = {op.type for op in graph.graph.get_operations()}
    assert not any(kind.startswith(("Flowinpaint", "Assert", "TensorList")) for kind in kinds)
    return graph(*map(tf.constant, arrays))


def assert_like_compiled(function, arrays, known):
    np.testing.assert_allclose(run_lean(function, arrays, known), function(*arrays), atol=2e-5)


def test_local_correlation(pixels, known):
    arrays = [*(uniform(pixels, 5, -1, 1, seed) for seed in (1, 2)), uniform(pixels, 2, -9, 9)]
    assert_like_compiled(lambda *x: ops.local_correlation(*x, 2), arrays, known)


def test_warp(pixels, known):
    assert_like_compiled(ops.warp, [uniform(pixels, 3, 0, 1), uniform(pixels, 2, -5, 5)], known)


def test_convex_upsample(pixels, known):
    arrays = [uniform(pixels, 2, -3, 3), uniform(pixels, 36, -99, 99)]
    assert_like_compiled(ops.convex_upsample, arrays, known)


@pytest.mark.parametrize(("size", "stride"), [(2, 2), (4, 4), (3, 1)])
def test_window_means(pixels, known, size, stride):
    arrays = [uniform(pixels, 3, -1, 1)]
    assert_like_compiled(lambda values: grid.window_means(values, size, stride), arrays, known)


def test_neighbours(pixels, known):
    values = uniform(pixels, 1, -1, 1)
    found = run_lean(lambda x: lean.neighbours(x[..., 0], (1, 3)), [values], known)
    moves = [(axis, sign * by) for by in (1, 3) for axis in (1, 2) for sign in (-1, 1)]
    expected = [grid.shifted(tf.constant(values), *move)[..., 0] for move in moves]
    np.testing.assert_array_equal(found, np.stack(expected, 1))


def test_tv(pixels, known):
    def solve(data, confidence, weights):
        return ops.tv_inpaint(data, confidence, weights, iterations=20, initial=data / 2)

    arrays = [uniform(pixels, 2, -1, 1), uniform(pixels, 1, 0, 0.2), uniform(pixels, 2, 0, 1, 1)]
    assert_like_compiled(solve, arrays, known)


@pytest.mark.parametrize("flat", [False, True])
def test_best_matches_keep_to_the_range_and_prefer_the_shortest(pixels, known, flat):
    pair = [uniform(pixels, 6, 0.4 if flat else -0.4, 0.4, seed) for seed in (1, 2)]
    ways = run_lean(lambda *x: lean.best_matches(*x, 3), pair, known)
    for found, frames in zip(map(np.asarray, ways), (pair, pair[::-1]), strict=True):
        expected = ops.min_projected_correlation(*frames, 3)
        np.testing.assert_allclose(found[..., 2], -np.min(expected.cost_x, -1), atol=1e-5)
        inside = found[..., 2] > 0
        np.testing.assert_array_equal(found[inside, :2], expected.best.numpy()[inside])
