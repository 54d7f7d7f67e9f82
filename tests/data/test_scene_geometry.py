import dataclasses

import numpy as np
import pytest
from PIL import Image

from flowinpaint_tf.data.scenes import blur, compositing
from flowinpaint_tf.data.scenes.assets import Texture
from flowinpaint_tf.data.scenes.homography import scaling, translation
from flowinpaint_tf.data.scenes.layer import Layer
from flowinpaint_tf.data.scenes.material import Material
from flowinpaint_tf.data.scenes.outlines import KINDS, make_outline
from flowinpaint_tf.data.scenes.pyramid import Pyramid

SIZE = (40, 48)
Y, X = np.indices(SIZE)


def ramps():
    """Red counts columns and green counts rows, so a colour says which texel was sampled."""
    rows, columns = np.indices((256, 256), np.uint8)
    return Image.fromarray(np.stack([columns, rows, rows * 0], -1))


def rectangle(centre, half_sides, shift, grey):
    placement = translation(centre) @ scaling(*half_sides)
    return Layer(placement, translation(shift), Material(np.full(3, grey)), np.eye(3))


def render(layers, shutter=0.0):
    footprints = [compositing.find_footprints(layers, second, SIZE) for second in (False, True)]
    first, second = (compositing.paint(layers, footprints[i], i, SIZE, shutter) for i in (0, 1))
    flow, owner = compositing.find_flow(layers, footprints[0], SIZE)
    return first, second, flow, compositing.find_occlusion(layers, flow, owner)


@pytest.mark.parametrize("level", [0, 1, 3])
def test_every_pyramid_level_keeps_texels_in_place(level):
    u, v = np.random.default_rng(0).uniform(0.1, 0.9, (2, 50)).astype("f4")
    red, green, _ = Pyramid(ramps()).sample(u, v, level)
    # Each halving of a ramp rounds up by half a grey level, until its steps are even.
    rounding = 0.5 if level else 0
    np.testing.assert_allclose(red, u * 256 - 0.5 + rounding, atol=1e-3)
    np.testing.assert_allclose(green, v * 256 - 0.5 + rounding, atol=1e-3)
    grey = Pyramid(ramps().getchannel("G")).sample(u, v, level)[0]
    np.testing.assert_allclose(grey, green, atol=1e-3)


def test_flow_leads_to_the_same_texel_under_perspective_and_bending():
    motion = np.array([[1.2, 0.1, -3.3], [-0.05, 0.9, 2.7], [0.002, -0.001, 1]])
    material = Material(np.zeros(3), Texture.of(ramps()), spot=np.array([128.0, 128]))
    waves = ((0.1, 0.05, 1.0, 1.5, -0.8),)
    layer = Layer(scaling(50, 50), motion, material, scaling(50, 50), waves=waves)
    first, second, flow, _ = render([layer])

    def texel_under(x, y):
        u, v, w = np.einsum("ij,jyx->iyx", np.linalg.inv(motion), [x, y, np.ones(SIZE)])
        return np.stack([u / w, v / w]) + 127.5

    np.testing.assert_allclose(second[:2], texel_under(X, Y), atol=1e-3)
    np.testing.assert_allclose(first[:2], texel_under(X + flow[0], Y + flow[1]), atol=1e-3)
    assert np.abs(first[0] - (X + 127.5)).max() > 1


def test_occlusion_is_what_gets_covered_or_leaves_the_frame():
    backdrop = rectangle((0, 0), (1, 1), (-2.25, 0), 0.0)
    block = rectangle((20.5, 15.5), (5, 4), (6, 3), 200.0)
    shadow = dataclasses.replace(rectangle((30, 30), (9, 9), (1, 1), 0.0), opacity=0.5)
    first, _, flow, hidden = render([backdrop, shadow, block])
    on_block = (abs(X - 20.5) < 5) & (abs(Y - 15.5) < 4)
    covered = (abs(X - 2.25 - 26.5) < 5) & (abs(Y - 18.5) < 4)
    np.testing.assert_allclose(flow[0], np.where(on_block, 6, -2.25), atol=1e-5)
    np.testing.assert_array_equal(hidden, ~on_block & (covered | (X < 2)))
    np.testing.assert_array_equal(first[0] > 100, on_block)


@pytest.mark.parametrize("shutter", [0, 0.6])
def test_an_outline_moves_by_fractions_of_a_pixel_blurred_or_not(shutter):
    block = rectangle((16, 18), (4.3, 5.1), (12.3, 1.6), 200.0)
    first, second, _, _ = render([rectangle((0, 0), (1, 1), (0, 0), 0.0), block], shutter)
    for frame, centre in ((first[0], (16, 18)), (second[0], (28.3, 19.6))):
        found = [np.average(axis, weights=frame) for axis in (X, Y)]
        np.testing.assert_allclose(found, centre, atol=0.05)
    # A uniform smear of length L adds L² / 12 to the variance, along the motion only.
    spread = [np.average((axis - c) ** 2, weights=first[0]) for axis, c in ((X, 16), (Y, 18))]
    expected = np.array([8.6**2 + (shutter * 12.3) ** 2, 10.2**2 + (shutter * 1.6) ** 2]) / 12
    np.testing.assert_allclose(spread, expected, rtol=0.2)


@pytest.mark.parametrize("deviation", [0.6, 1.5, 3.0])
def test_defocus_has_the_stated_deviation(deviation):
    point = np.float32((X == 24) & (Y == 20))[None]
    blurred = blur.defocus(point, deviation)[0]
    assert blurred.sum() == pytest.approx(1, abs=1e-5)
    assert (blurred * (X - 24) ** 2).sum() == pytest.approx(deviation**2, abs=0.02)


@pytest.mark.parametrize("kind", KINDS)
def test_a_layers_box_holds_its_whole_outline(kind):
    turned = translation((24, 20)) @ np.array([[11, -7, 0], [7, 11, 0], [0, 0, 1.0]])
    outline = make_outline(np.random.default_rng(1), kind)
    layer = Layer(scaling(8, 8) @ turned, np.eye(3), Material(np.zeros(3)), np.eye(3), outline)
    y, x = np.indices((320, 384), "f4")
    inside = layer.inside(False, x, y) > 0
    assert 0 < inside[layer.box(False, inside.shape)].sum() == inside.sum()
