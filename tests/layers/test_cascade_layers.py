import numpy as np
import pytest
import tensorflow as tf

from flowinpaint_tf.layers.cascade.affine import AffineFill, CameraFill
from flowinpaint_tf.layers.cascade.candidates import CandidateChoice, Candidates
from flowinpaint_tf.layers.cascade.frames import Standardization
from flowinpaint_tf.layers.cascade.lucas_kanade import LucasKanade, PixelCells, WarpedCells
from flowinpaint_tf.layers.cascade.octaves import Reduction
from flowinpaint_tf.layers.cascade.search import BestMatches, BestMatchEvidence, SoftSearch
from flowinpaint_tf.layers.cascade.upsampling import ConvexUpsampling


def unit_features(height=12, width=20):
    values = np.random.default_rng(0).standard_normal((2, height, width, 64), np.float32)
    return values / np.linalg.norm(values, axis=-1, keepdims=True)


def constant(like, *values):
    return np.zeros((*like.shape[:3], len(values)), np.float32) + np.float32(values)


def affine_flow(height, width):
    y, x = np.mgrid[:height, :width].astype(np.float32)
    return np.stack([0.2 * x - 0.1 * y + 1, 0.3 * y + 0.05 * x - 4], -1)[None]


@pytest.mark.parametrize(("gain", "offset"), [(1 / 255, 0), (0.1, 270), (250, -3e4)])
def test_standardization_forgets_gain_and_offset(gain, offset):
    frames = np.random.default_rng(0).uniform(0, 255, (2, 9, 11, 3)).astype(np.float32)
    frames[1] /= 4
    axes = {"axis": (1, 2, 3), "keepdims": True}
    expected = (frames - frames.mean(**axes)) / frames.std(**axes)
    np.testing.assert_allclose(Standardization()(gain * frames + offset), expected, atol=1e-4)


@pytest.mark.parametrize("level", [0, 0.1, 127.3, 6e4])
def test_a_flat_frame_is_standardised_to_zero(level):
    assert not Standardization()(np.full((1, 33, 47, 3), level, np.float32)).numpy().any()


def test_the_soft_search_finds_a_distant_match():
    first = unit_features()
    second = np.roll(first, (3, -9), (1, 2))
    match, _ = SoftSearch()([first, second, constant(first, 0, 0), constant(first, -9)])
    np.testing.assert_allclose(match[:, :-3, 9:], constant(first, -9, 3)[:, :-3, 9:], atol=1e-3)


@pytest.mark.parametrize(("flow", "expected"), [(1, 0), (9, 10)])
def test_a_focused_search_takes_the_repeat_that_is_nearest_the_flow(flow, expected):
    tiled = np.tile(unit_features(width=10), (1, 1, 2, 1))
    match, _ = SoftSearch()([tiled, tiled, constant(tiled, flow, 0), constant(tiled, 3)])
    np.testing.assert_allclose(match[:, :, :10, 0], expected, atol=1e-3)


@pytest.mark.parametrize("factor", [1, 2])
def test_best_match_evidence_tells_a_consistent_flow_from_another(factor):
    first = unit_features()
    best = BestMatches(6)([first, np.roll(first, (1, 4), (1, 2))])
    like = np.zeros((2, 12 * factor, 20 * factor))
    inner = np.s_[:, : 8 * factor, : 12 * factor]
    layer = BestMatchEvidence(factor)
    match, right = layer([*best, constant(like, 4 * factor, factor)])
    _, wrong = layer([*best, constant(like, 6 * factor, factor)])
    np.testing.assert_array_equal(match[inner], constant(like, 4 * factor, factor)[inner])
    np.testing.assert_allclose(right[inner][..., 2], -1, atol=1e-3)
    # An error of two cells is where the squashing is half way, from -1 to 2.
    np.testing.assert_allclose(wrong[inner][..., 2], 0.5, atol=1e-3)


def test_a_cell_can_take_the_flow_of_the_neighbour_that_fits():
    first = unit_features()
    second = np.roll(first, 2, 2)
    flow = constant(first, -3, 1)
    flow[:, 5, 4] = 2, 0
    jumps, cosines = Candidates([3])([first, second, flow, constant(first, 5, 5)])
    # Three cells to the right of it, the left neighbour is the fifth candidate.
    assert np.argmax(cosines[1, 5, 7]) == 4
    np.testing.assert_allclose(cosines[1, 5, 7, 4], 1, atol=1e-5)

    head = constant(first, *[0] * CandidateChoice.channels(9, 6))
    head[..., -6 + 4] = 9
    matches, candidates, log_shares = CandidateChoice()([flow, head[..., :9], jumps, head])
    np.testing.assert_allclose(matches[1, 5, 7], [2, 0], atol=1e-4)
    np.testing.assert_allclose(candidates.numpy()[1, 5, 7].reshape(2, 7)[:, 1:3], [[5, 0], [5, 0]])
    np.testing.assert_allclose(np.exp(log_shares).sum(-1), 1, atol=1e-5)


def test_a_cell_moves_to_the_peak_of_its_window():
    like = np.zeros((1, 2, 2))
    window = constant(like, *np.eye(25)[1 * 5 + 4])
    head = constant(like, *[0] * (CandidateChoice.channels(25, 1) - 1), -9)
    matches, *_ = CandidateChoice()([constant(like, 1, 1), window, constant(like, 7, 7), head])
    np.testing.assert_allclose(matches, constant(like, 3, 0), atol=1e-4)


def test_the_affine_fill_continues_each_surface_into_its_own_hole():
    truth = affine_flow(32, 48)
    truth[:, 16:] *= -1
    head = np.zeros((1, 32, 48, AffineFill.CHANNELS), np.float32)
    head[:, 16:, :, 0] = 3  # the lower surface's embedding
    head[..., -3:] = 3, -9, -3  # trusted, far-sighted, and not filled
    head[:, :, 36:, -3:] = -9, -9, 3
    matches = truth.copy()
    matches[:, :, 36:] = 20
    filled, _ = AffineFill(2)([matches, head])
    np.testing.assert_allclose(filled[:, :, :36], truth[:, :, :36], atol=1e-3)
    # The ridge shrinks the slopes a little. The flow changes by 2.4 across the hole.
    np.testing.assert_allclose(filled, truth, atol=0.15)


@pytest.mark.parametrize("parallax", [False, True])
def test_what_leaves_the_frame_follows_the_camera_unless_there_is_parallax(parallax):
    truth = 0.2 * affine_flow(32, 48) + np.float32([20, 0])
    truth[:, 16:, :, 0] += 3 * parallax
    flow, cues = truth.copy(), constant(truth, -4, 0).copy()
    for doubtful in np.s_[:, :, 40:], np.s_[:, 8:12, 4:8]:
        flow[doubtful] += 1
        cues[doubtful] = 0
    filled = CameraFill()([flow, cues]).numpy()
    np.testing.assert_array_equal(filled[:, 4:-4, :16], flow[:, 4:-4, :16])
    np.testing.assert_allclose(
        filled[:, :, 40:], (flow if parallax else truth)[:, :, 40:], atol=0.2
    )


def test_untrained_convex_upsampling_keeps_a_slope():
    flow, like = affine_flow(6, 7), np.zeros((1, 11, 13, 1), np.float32)
    larger = ConvexUpsampling()([flow, constant(flow, *[0] * 36), like])
    expected = 2 * tf.image.resize(flow, (12, 14))[:, :11, :13]
    np.testing.assert_allclose(larger[:, 2:-1, 2:-1], expected[:, 2:-1, 2:-1], atol=1e-4)


def test_convex_upsampling_can_give_each_pixel_one_neighbour():
    flow = affine_flow(4, 5)
    logits = np.zeros((1, 4, 5, 2, 2, 3, 3), np.float32)
    logits[..., 0, 1, 0, 2] = 30  # the upper right pixel, from the upper right cell
    like = np.zeros((1, 8, 10, 1), np.float32)
    larger = ConvexUpsampling()([flow, logits.reshape(1, 4, 5, 36), like])
    np.testing.assert_allclose(larger[:, 2::2, 1:-2:2], 2 * flow[:, :-1, 1:], atol=1e-4)


def waves(dx, dy):
    y, x = np.mgrid[:63, :81].astype(np.float32)
    x, y = x - dx, y - dy
    grey = np.sin(0.5 * x + 0.1 * y) + np.sin(0.45 * y - 0.15 * x)
    return np.stack([grey] * 3, -1)[None].astype(np.float32)


@pytest.mark.parametrize("start", [(0, 0), (1.5, -1)])
def test_lucas_kanade_steps_to_a_fraction_of_a_pixel(start):
    truth = np.float32([0.15, -0.1]) + start  # in cells
    first, second = waves(0, 0), waves(*(2 * truth))
    cells = [PixelCells()(frame) for frame in (first, second)]
    flow = constant(cells[0], *start)
    steps, _ = LucasKanade()([*cells, WarpedCells()([second, flow]), flow])
    for step in np.split(steps[0, 10:-10, 10:-10].numpy(), 2, -1):
        np.testing.assert_allclose(start + step.mean((0, 1)), truth, atol=0.015)


@pytest.mark.parametrize(
    ("size", "expected"), [((10, 10), (10, 10)), ((11, 10), (6, 5)), ((41, 41), (6, 6))]
)
def test_reduction_halves_until_the_frame_fits_whether_or_not_its_size_is_known(size, expected):
    layer, frame = Reduction(100), np.ones((1, *size, 3), np.float32)
    traced = tf.function(layer, [tf.TensorSpec([None, None, None, 3])])
    for reduced in (layer(frame), traced(frame)):
        np.testing.assert_allclose(reduced, np.ones((1, *expected, 3)))
    assert layer(frame, training=True).shape == frame.shape
