"""The pool's flow and occlusion, against geometry and against its own frames."""

import collections
import dataclasses

import cv2
import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from flowinpaint_tf.data.pool import augmentation, optics, schedule, shapes, store
from flowinpaint_tf.data.pool.framing import framed, leaves
from flowinpaint_tf.data.pool.kinds import KINDS
from flowinpaint_tf.data.pool.material import Material
from flowinpaint_tf.data.pool.rasterizer import Rasterizer
from flowinpaint_tf.data.pool.sampler import Sampler, label_of
from flowinpaint_tf.data.pool.stage import Camera, Stage, Surface, View, pixel_grid
from tests.data.warping import leftover_shift

SIZE = (96, 128)
# These teach precision. Elsewhere moving shadows and reflections disturb the measurement.
PRECISE = {"slow", "particles", "speckle", "periodic", "still"}


@pytest.fixture(scope="module")
def sampler(tmp_path_factory):
    """With one file of each group of material."""
    root, rng = tmp_path_factory.mktemp("material"), np.random.default_rng(0)
    pixels = cv2.resize(rng.integers(256, size=(64, 64, 4), dtype="u1"), (320, 320))
    for name, channels in (("photos", 3), ("surfaces", 3), ("cutouts", 4)):
        (root / name).mkdir()
        Image.fromarray(pixels[..., :channels]).save(root / name / "one.png")
    vertices, triangles = shapes.box([0, 0.7, 0], [1.6, 1.4, 2])
    for name in ("things", "people", "vehicles"):
        (root / "models" / name).mkdir(parents=True)
        path = root / "models" / name / "one.npz"
        np.savez(path, vertices0=vertices, triangles0=triangles, texture0=pixels[..., :3])
    return Sampler(schedule.Job(tmp_path_factory.mktemp("pool"), SIZE, 0, Material.find(root), 1e8))


def warp_back(second, flow):
    """By splines: OpenCV's cubic kernel is itself off by up to 0.05 px."""
    x, y = (pixel_grid(flow.shape) + flow).transpose(2, 0, 1)
    channels = np.atleast_3d(second).astype("f4").transpose(2, 0, 1)
    return np.dstack([ndimage.map_coordinates(c, [y, x], mode="nearest") for c in channels])


def misalignment(first, second, flow, seen):
    return np.abs(leftover_shift(first, warp_back(second, flow), 0 * flow, seen)).max()


def visible(view):
    return ~(view.hidden | leaves(view.flow, pixel_grid(view.flow.shape), view.flow.shape))


def test_a_sideways_step_gives_the_disparity_and_hides_a_strip():
    left = Camera(100.0, np.array([31.5, 23.5]))
    stage = Stage((48, 64), (left, dataclasses.replace(left, position=np.array([0.5, 0, 0]))))
    stage.add(
        shapes.rectangle([-20, 20, 20], [40, 0, 0], [0, -40, 0]), Surface(mixing=np.eye(3) / 5)
    )
    stage.add(shapes.rectangle([-0.4, 0.4, 4], [0.8, 0, 0], [0, -0.4, 0]), Surface())
    first, second = Rasterizer().render(stage)

    square = np.zeros((48, 64), bool)
    square[14:24, 22:42] = True
    np.testing.assert_array_equal(first.frame[..., 0], np.where(square, 255, 51))
    np.testing.assert_allclose(first.flow[..., 0], np.where(square, -12.5, -2.5), atol=1e-3)
    np.testing.assert_allclose(first.flow[..., 1], 0, atol=1e-3)
    np.testing.assert_allclose(second.flow[18, 20], [12.5, 0], atol=1e-3)
    assert first.hidden[14:24, 13:22].all()
    first.hidden[14:24, 12:22] = False
    assert not first.hidden.any()


def test_a_machine_without_opengl_is_told_what_to_install(monkeypatch):
    def refuse(**_):
        raise Exception("libEGL.so not loaded")

    monkeypatch.setattr("moderngl.create_context", refuse)
    with pytest.raises(RuntimeError, match=r"libEGL.*apt-get install"):
        Rasterizer()


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_flow_aligns_the_frames_in_both_directions_after_storing_and_framing(sampler, kind):
    shifts, ratios = [], []
    for number in range(3):
        scene = store.unpacked(store.packed(sampler.render(number, kind, False, 0)))
        views = framed(np.random.default_rng(number), scene, (176, 256), KINDS[kind])
        for view, other in (views, views[::-1]):
            # Motion edges and slits mix two surfaces in one pixel.
            edges = cv2.morphologyEx(view.flow.sum(-1), cv2.MORPH_GRADIENT, np.ones((3, 3))) > 3
            seen = visible(view) & ~edges
            shifts.append(misalignment(view.frame, other.frame, view.flow, seen))
            right, wrong = (
                np.abs(warp_back(other.frame, flow) - view.frame)[seen].mean()
                for flow in (view.flow, view.flow + np.float32([1.5, 1]))
            )
            ratios.append(right / wrong)
    assert np.median(shifts) < (0.02 if kind in PRECISE else 0.08)
    assert np.median(ratios) < 0.7


def test_what_stands_still_has_no_flow_at_all(sampler):
    for number in range(3):
        view, _ = store.unpacked(store.packed(sampler.render(number, "still", False, 0)))
        assert np.mean(~view.flow.any(-1)) > 0.3


@pytest.mark.parametrize("condition", augmentation.CONDITIONS)
def test_a_condition_changes_the_frames_and_keeps_them_aligned(sampler, condition):
    scene, shifts = sampler.render(0, "speckle", True, 0), []
    for seed in range(6):
        plain, pair = (
            augmentation.augmented(
                np.random.default_rng(seed), scene, (151, 201), KINDS["speckle"], False, conditions
            )
            for conditions in (set(), {condition})
        )
        assert not np.array_equal(pair[:2], plain[:2])
        shifts.append(misalignment(pair.first, pair.second, pair.flow, ~pair.occlusion))
    assert np.median(shifts) < 0.05


def test_a_frozen_pair_is_one_frame_twice_or_blank_and_has_no_flow():
    first, second = np.random.default_rng(0).integers(256, size=(2, *SIZE, 3), dtype="u1")
    moving = augmentation.Pair(first, second, np.ones((*SIZE, 2), "f4"), np.ones(SIZE, bool))
    pairs = [augmentation.frozen(np.random.default_rng(seed), moving) for seed in range(20)]
    for pair in pairs:
        assert np.array_equal(pair.first, pair.second) or pair.first.std() < 8
        assert not pair.flow.any() and not pair.occlusion.any()
    assert {pair.first is first for pair in pairs} == {False, True}


def test_overlays_stand_still_and_hide_what_passes_under_them():
    flow, flat = np.tile(np.float32([6, 6]), (*SIZE, 1)), np.ones(SIZE, "f4")
    view = View(np.full((*SIZE, 3), 120, "u1"), flow, flat, flat < 0)
    pair = augmentation.augmented(
        np.random.default_rng(1), (view, view), SIZE, KINDS["slow"], False, {"overlay"}
    )
    still = ~pair.flow.any(-1)
    assert 0.02 < still.mean() < 0.7
    assert not pair.occlusion[still].any()
    lands_on_overlay = warp_back(still, pair.flow)[..., 0] > 0.5
    assert pair.occlusion[lands_on_overlay & ~still].all()


@pytest.mark.parametrize(("backdrop_nearness", "spread"), [(0.5, True), (2, False)])
def test_motion_blur_is_centred_and_spreads_only_over_what_is_behind(backdrop_nearness, spread):
    square = np.zeros(SIZE, bool)
    square[32:64, 48:80] = True
    frame = np.uint8(200 * square)[..., None].repeat(3, -1)
    nearness = np.float32(np.where(square, 1, backdrop_nearness))
    view = View(frame, np.float32(square[..., None] * [32, 0]), nearness, square)
    row = optics.motion_blurred(view, 0.5)[48, :, 0].astype(float)
    assert row @ np.arange(128) / row.sum() == pytest.approx(63.5, abs=0.1)
    assert row[44] > 20 if spread else row[44] == 0
    assert row[:38].max() == 0


def test_any_stretch_of_scenes_has_the_stated_shares():
    labels = [label_of(scene) for scene in range(12_345, 13_345)]
    counts = collections.Counter(kind for kind, _ in labels)
    for name, kind in KINDS.items():
        assert counts[name] / 1000 == pytest.approx(kind.share, abs=0.004)
    assert np.mean([hard for _, hard in labels]) == pytest.approx(0.25, abs=0.01)


def test_validation_has_every_kind_and_condition_both_ordinary_and_hard():
    names = [*KINDS, *augmentation.CONDITIONS]
    assert set(schedule.VALIDATION) == {(name, hard) for name in names for hard in (False, True)}
    assert len(schedule.VALIDATION) == 240


def test_validation_shares_no_scene_with_seed_zero(tmp_path):
    frames = [
        Sampler(schedule.Job(tmp_path, SIZE, seed, Material.find(None)))
        .render(0, "particles", False, 0)[0]
        .frame
        for seed in (0, 0, None)
    ]
    assert np.array_equal(frames[0], frames[1])
    assert not np.array_equal(frames[0], frames[2])
