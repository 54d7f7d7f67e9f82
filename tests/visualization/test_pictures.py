import numpy as np
import pytest

from flowinpaint_tf.visualization import flow_to_color
from flowinpaint_tf.visualization.colors import error_to_color
from flowinpaint_tf.visualization.pictures import error_picture, flow_picture


@pytest.mark.parametrize(
    ("vector", "colour"),
    [
        # Entries 0, 13.5, 27 and 40.5 of Middlebury's table of 55 colours.
        ((10, 0), (255, 0, 0)),
        ((10, -0.0), (255, 0, 0)),
        ((0, 10), (255, 229, 0)),
        ((-10, 0), (0, 209, 255)),
        ((0, -10), (88, 0, 255)),
        ((5, 0), (255, 127, 127)),
        ((20, 0), (191, 0, 0)),
        ((0, 0), (255, 255, 255)),
        ((np.nan, np.nan), (0, 0, 0)),
    ],
)
def test_the_colours_are_middleburys(vector, colour):
    np.testing.assert_allclose(flow_to_color([[vector]], max_flow=10)[0, 0], colour, atol=1)


def test_the_longest_known_vector_sets_the_scale():
    picture = flow_to_color([[[40, 0], [8, 0], [np.nan, 0]]])
    np.testing.assert_array_equal(picture, [[[255, 0, 0], [255, 204, 204], [0, 0, 0]]])


def test_a_few_wild_vectors_do_not_wash_out_the_rest():
    flow = np.full((60, 60, 2), [8.0, 0])
    flow[0, :3] = 900, 0
    np.testing.assert_array_equal(flow_to_color(flow)[30, 30], (255, 0, 0))


def test_a_still_scene_looks_still():
    assert flow_to_color(np.random.default_rng(0).normal(0, 0.02, (30, 30, 2))).min() > 240


@pytest.mark.parametrize("max_flow", [0, -1, np.nan, np.inf])
def test_a_useless_scale_is_refused(max_flow):
    with pytest.raises(ValueError, match="max_flow"):
        flow_to_color(np.zeros((1, 1, 2)), max_flow=max_flow)


def test_the_legend_is_a_wheel_in_one_corner():
    picture = flow_picture(np.zeros((160, 200, 2), np.float32)).astype(int)
    rows, columns = np.nonzero(np.ptp(picture, axis=-1) > 100)
    assert picture.shape == (160, 200, 3) and rows.min() > 90 and columns.min() > 140
    middle = round(rows.mean())
    np.testing.assert_allclose(picture[middle, columns.min() + 1], (0, 209, 255), atol=35)


def test_arrows_point_along_the_flow_and_skip_unknown_pixels():
    flow = np.full((24, 24, 2), np.nan, np.float32)
    flow[:, :12] = (0, 50)
    drawn = flow_picture(flow, arrows=True) != flow_picture(flow)
    rows, columns = np.nonzero(drawn[:18].any(axis=-1))
    assert (rows.min(), rows.max()) == (6, 17) and set(columns) == {5, 6, 7}


def test_errors_turn_from_blue_to_red_at_3_px():
    colours = error_to_color(np.array([[0, 3, 3.01, 100, np.nan]]))[0].astype(int)
    assert list(np.sign(colours[:, 0] - colours[:, 2])) == [-1, -1, 1, 1, 0]


def test_an_error_maps_legend_hides_no_pixel():
    error = np.random.default_rng(0).exponential(3, (20, 30))
    np.testing.assert_array_equal(error_picture(error)[:20, :30], error_to_color(error))
