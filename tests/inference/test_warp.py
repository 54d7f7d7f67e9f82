import cv2
import numpy as np
import pytest
import tensorflow as tf
from PIL import Image

import flowinpaint_tf as fi

RANDOM = np.random.default_rng(0)
IMAGE = RANDOM.uniform(0, 255, (17, 23, 3)).astype(np.float32)
# OpenCV rounds positions to a 32nd of a pixel. Odd ones are never halfway between two pixels.
FLOW = np.float32(2 * RANDOM.integers(-80, 80, (17, 23, 2)) + 1) / 32


def by_layer(image, flow, **options):
    return fi.layers.Warp(**options)([image[None], flow[None]])[0].numpy()


both = pytest.mark.parametrize("warp", [fi.warp, by_layer])


@both
@pytest.mark.parametrize("fill", ["edge", 7])
@pytest.mark.parametrize("interpolation", ["bilinear", "nearest"])
def test_it_agrees_with_opencv(warp, interpolation, fill):
    targets = FLOW + np.float32(np.dstack(np.meshgrid(range(23), range(17))))
    method = cv2.INTER_NEAREST if interpolation == "nearest" else cv2.INTER_LINEAR
    border = cv2.BORDER_REPLICATE if fill == "edge" else cv2.BORDER_CONSTANT
    expected = cv2.remap(IMAGE, targets, None, method, None, border, (7, 7, 7))
    actual = warp(IMAGE, FLOW, interpolation=interpolation, fill=fill)
    np.testing.assert_allclose(actual, expected, atol=1e-3, strict=True)


@pytest.mark.parametrize("dtype", ["u1", "i2", ">u2", "i8", "f2", "f8", "?"])
@pytest.mark.parametrize("channels", [(), (1,), (7,)])
def test_a_whole_shift_moves_any_type_and_channels_unchanged(dtype, channels):
    image = RANDOM.integers(0, 3, (5, 6, *channels)).astype(dtype)
    warped = fi.warp(image, np.full((5, 6, 2), (2, -1)))
    assert warped.shape == image.shape
    np.testing.assert_array_equal(warped[1:, :-2], image[:-1, 2:], strict=True)


def test_integers_are_rounded_and_do_not_wrap():
    half = np.full((1, 2, 2), (0.4, 0))
    assert fi.warp(np.uint8([[254, 255]]), half).tolist() == [[254, 255]]
    assert fi.warp(np.uint8([[0, 2]]), half).tolist() == [[1, 2]]
    assert fi.warp(np.full((1, 2), 2**63 - 1), half).min() > 2**62


@both
def test_nearest_keeps_large_labels_exact(warp):
    labels = 2**60 + RANDOM.integers(0, 2, (17, 23, 1)) * 5
    assert set(warp(labels, FLOW, interpolation="nearest").ravel()) == {2**60, 2**60 + 5}


@both
def test_unknown_flow_and_samples_stay_unknown_and_spread_no_further(warp):
    image, flow = np.float32([[1, 2, np.nan, 4, 5]])[..., None], np.zeros((1, 5, 2), np.float32)
    flow[0, 0] = np.nan
    np.testing.assert_array_equal(warp(image, flow).ravel(), [np.nan, 2, np.nan, 4, 5])
    flow[0, :, 0] += 0.5
    np.testing.assert_array_equal(warp(image, flow).ravel(), [np.nan, np.nan, np.nan, 4.5, 5])
    assert np.isnan(warp(image, flow, fill=np.nan)[0, 4])


def test_unknown_integers_are_masked():
    image, flow = np.ma.masked_equal(np.uint8([[1, 2, 3, 4]]), 3), np.full((1, 4, 2), (1.0, 0))
    flow[0, 2] = np.nan
    assert fi.warp(image, flow).tolist() == [[2, None, None, 4]]
    assert fi.warp(image, flow, fill=np.nan).tolist() == [[2, None, None, None]]


def test_batches_files_and_pillow_images_equal_single_arrays(tmp_path):
    image = np.uint8(IMAGE)
    expected = fi.warp(image, FLOW)
    np.testing.assert_array_equal(fi.warp([image // 2, image], [-FLOW, FLOW])[1], expected)
    np.testing.assert_array_equal(fi.warp(image, FLOW[None]), expected)
    Image.fromarray(image).save(tmp_path / "a.png")
    fi.io.write_flow(tmp_path / "a.flo", FLOW)
    np.testing.assert_array_equal(fi.warp(tmp_path / "a.png", tmp_path / "a.flo"), expected)
    np.testing.assert_array_equal(fi.warp(Image.fromarray(image), FLOW), expected)


@pytest.mark.parametrize(
    ("image", "flow", "options", "message"),
    [
        (IMAGE[1:], FLOW, {}, r"expected shape \(17, 23\)"),
        (IMAGE, np.moveaxis(FLOW, 2, 0), {}, "channels-first"),
        (IMAGE, FLOW, {"interpolation": "cubic"}, "'cubic'"),
        (IMAGE, FLOW, {"fill": "wrap"}, "'wrap'"),
        (np.uint8(IMAGE), FLOW, {"fill": -1}, "from 0 to 255"),
    ],
)
def test_bad_arguments_are_named(image, flow, options, message):
    with pytest.raises(ValueError, match=message):
        fi.warp(image, flow, **options)


@pytest.mark.parametrize("fill", ["edge", 3.0])
def test_the_layer_passes_a_gradient_check(fill):
    tensors = [tf.constant(x[None, :3, :4, :2], tf.float64) for x in (IMAGE / 255, FLOW / 4)]
    layer = fi.layers.Warp(fill=fill)
    exact, numeric = tf.test.compute_gradient(lambda *x: layer(list(x)), tensors, 1e-5)
    for ours, theirs in zip(exact, numeric, strict=True):
        assert np.any(theirs)
        np.testing.assert_allclose(ours, theirs, atol=1e-6)


def test_unknown_pixels_leave_the_layers_gradients_finite():
    image, flow = IMAGE[None].copy(), FLOW[None].copy()
    image[0, 3, 4] = flow[0, 8, 9] = np.nan
    tensors = [tf.constant(image), tf.constant(flow)]
    with tf.GradientTape() as tape:
        tape.watch(tensors)
        warped = fi.layers.Warp(fill=np.nan)(tensors)
        loss = tf.reduce_sum(tf.where(tf.math.is_nan(warped), 0.0, warped))
    assert all(np.isfinite(tf.convert_to_tensor(g)).all() for g in tape.gradient(loss, tensors))


def test_the_documented_replacement_for_dense_image_warp():
    """tensorflow-addons defines output[y, x] = image[y - flow[0], x - flow[1]]."""
    theirs = np.full((1, 17, 23, 2), (2, 5), np.float32)
    warped = fi.layers.Warp()([IMAGE[None], -theirs[..., ::-1]])
    np.testing.assert_array_equal(warped[0, 2:, 5:], IMAGE[:-2, :-5])
