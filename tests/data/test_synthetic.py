import dataclasses

import numpy as np
import pytest
import tensorflow as tf
from PIL import Image

from flowinpaint_tf.data import synthetic
from flowinpaint_tf.data.scenes import compositing
from flowinpaint_tf.data.scenes.assets import AssetBank
from flowinpaint_tf.data.scenes.collage import collage_scene
from flowinpaint_tf.data.scenes.driving import driving_scene
from flowinpaint_tf.data.scenes.scene import Stage
from tests.data.warping import leftover_shift, warp_back


def take(count, **arguments):
    return list(synthetic(**arguments).take(count).as_numpy_iterator())


def assert_same(left, right):
    for one, other in zip(tf.nest.flatten(left), tf.nest.flatten(right), strict=True):
        np.testing.assert_array_equal(one, other)


@pytest.fixture(scope="module")
def scenes():
    return take(120, size=(80, 96), seed=3, occlusion=True, max_motion=30)


def test_elements_are_what_keras_fits_on():
    dataset = synthetic(size=(17, 30), seed=0)
    frame = tf.TensorSpec((17, 30, 3), tf.float32)
    assert dataset.element_spec == ((frame, frame), tf.TensorSpec((17, 30, 2), tf.float32))
    assert dataset.cardinality() == tf.data.INFINITE_CARDINALITY


def test_frames_are_8_bit_and_some_are_grey(scenes):
    frames = np.array([frames for frames, _, _ in scenes])
    np.testing.assert_array_equal(frames, frames.astype(np.uint8))
    assert 0.1 < (np.ptp(frames, axis=-1).max((1, 2, 3)) == 0).mean() < 0.3


def test_motion_runs_from_under_a_pixel_to_the_limit(scenes):
    fastest = np.array([np.linalg.norm(flow, axis=-1).max() for _, flow, _ in scenes])
    assert 25 < fastest.max() <= 30
    assert (fastest < 1).mean() > 0.05
    assert 0.2 < (fastest < 3).mean() < 0.45


def test_min_motion_leaves_no_slow_scene():
    scenes = take(24, size=(64, 64), min_motion=12, max_motion=30)
    fastest = np.array([np.linalg.norm(flow, axis=-1).max() for _, flow in scenes])
    assert 12 <= fastest.min() < fastest.max() <= 30


def test_warping_by_the_flow_aligns_the_frames_to_a_fraction_of_a_pixel(scenes):
    def typical_shift(error):
        shifts = [
            leftover_shift(first, second, flow + error, hidden[..., 0] == 0)
            for (first, second), flow, hidden in scenes
        ]
        return np.median(shifts, axis=0)

    np.testing.assert_allclose(typical_shift(0), 0, atol=0.01)
    np.testing.assert_allclose(typical_shift(0.1), -0.1, atol=0.03)


@pytest.mark.parametrize("build", [collage_scene, driving_scene])
def test_without_noise_blur_and_shadows_each_scene_aligns(build):
    size, bank, shifts = (96, 128), AssetBank(0, []), []
    for index in range(16):
        scene = build(Stage(np.random.default_rng(index), bank, index, size, 30, 1))
        layers = [dataclasses.replace(layer, defocus=0) for layer in scene.layers if layer.solid]
        footprints = [compositing.find_footprints(layers, second, size) for second in (0, 1)]
        frames = [compositing.paint(layers, footprints[i], i, size, 0) for i in (0, 1)]
        flow, owner = compositing.find_flow(layers, footprints[0], size)
        visible = ~compositing.find_occlusion(layers, flow, owner)
        # Pixels on an outline mix two layers, and so follow neither's flow.
        for footprint in filter(None, footprints[0]):
            visible[footprint.box] &= (footprint.coverage == 0) | (footprint.coverage == 1)
        shifts.append(leftover_shift(*(np.moveaxis(a, 0, -1) for a in (*frames, flow)), visible))
    assert np.median(np.abs(shifts)) < 0.015


def test_warping_fails_where_pixels_are_marked_occluded(scenes):
    errors = np.array([np.abs(a - warp_back(b, flow)).mean(-1) for (a, b), flow, _ in scenes])
    hidden = np.array([hidden[..., 0] for _, _, hidden in scenes]) == 1
    assert np.median(errors[hidden]) > 5 * np.median(errors[~hidden])


def test_a_scene_depends_only_on_the_seed_and_its_number(scenes):
    arguments = {"size": (80, 96), "max_motion": 30}
    resumed = take(3, seed=3, start=62, shard=(1, 2), **arguments)
    assert_same(resumed, [scene[:2] for scene in scenes[63:68:2]])
    assert not np.array_equal(take(1, seed=4, **arguments)[0][1], scenes[0][1])


def test_photos_of_any_size_and_kind_texture_the_scenes(tmp_path):
    (tmp_path / "more").mkdir()
    (tmp_path / "._resource.jpg").write_bytes(b"not a photo")
    Image.new("RGBA", (3, 5)).save(tmp_path / "tiny.PNG")
    Image.fromarray(np.zeros((70, 1700), np.uint16)).save(tmp_path / "more" / "deep.png")

    def detail(photos):
        scenes = take(12, size=(48, 48), seed=0, photos=photos)
        return np.mean([np.median(np.abs(np.diff(first, axis=0))) for (first, _), _ in scenes])

    assert detail(tmp_path) < 0.6 * detail(None)


def test_a_bad_folder_of_photos_is_refused_at_once(tmp_path):
    with pytest.raises(FileNotFoundError, match="nowhere"):
        synthetic(size=(32, 32), photos=tmp_path / "nowhere")
    with pytest.raises(ValueError, match="found none"):
        synthetic(size=(32, 32), photos=tmp_path)
    (tmp_path / "page.jpg").write_text("<html>")
    with pytest.raises(ValueError, match=r"page\.jpg"):
        synthetic(size=(32, 32), photos=tmp_path)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("size", 64),
        ("size", (8, 64)),
        ("size", (64.5, 64)),
        ("size", (64, 10**6)),
        ("seed", -1),
        ("start", 1.5),
        ("shard", (2, 2)),
        ("max_motion", 0),
        ("min_motion", 17),
        ("max_motion", float("nan")),
    ],
)
def test_a_bad_argument_is_named(name, value):
    with pytest.raises(ValueError, match=f"^({name}: expected|Expected `{name}`)"):
        synthetic(**{"size": (32, 32), name: value})
