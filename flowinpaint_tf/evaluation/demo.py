"""The motorcycle pair of Scharstein et al. (2014), which scikit-image ships with its truth."""

from typing import NamedTuple

import numpy as np

from flowinpaint_tf.evaluation.scores import Scores, end_point_error, score_flow
from flowinpaint_tf.extras import import_extra
from flowinpaint_tf.inference.estimator import estimate_flow
from flowinpaint_tf.inference.graphs import ModelSource
from flowinpaint_tf.io.flow_files import as_flow
from flowinpaint_tf.io.frames import load_frame
from flowinpaint_tf.visualization.colors import color_scale
from flowinpaint_tf.visualization.pictures import error_picture, flow_picture, sheet
from flowinpaint_tf.visualization.stages import stage_pictures


class Demo(NamedTuple):
    flow: np.ndarray
    scores: Scores
    comparison: np.ndarray
    stages: np.ndarray


def motorcycle_pair() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The left and right views, and the true flow between them."""
    left, right, disparity = import_extra("skimage.data", "demo").stereo_motorcycle()
    return left, right, as_flow(np.dstack([-disparity, np.zeros_like(disparity)]), "disparity")


def run_demo(model: ModelSource, quality: str) -> Demo:
    left, right, truth = motorcycle_pair()
    frames = load_frame(left, "left"), load_frame(right, "right")
    result = estimate_flow(*frames, model=model, quality=quality)
    scores, max_flow = score_flow(result.flow, truth), color_scale(truth)
    assert scores is not None
    panels = {
        "First frame": left,
        "Estimated flow": flow_picture(result.flow, max_flow=max_flow),
        f"Error: {scores['epe']:.2f} px on average": error_picture(
            end_point_error(result.flow, truth)
        ),
        "True flow: black is unknown": flow_picture(truth, max_flow=max_flow),
    }
    stages = stage_pictures(*frames, result, max_flow)["overview"]
    return Demo(result.flow, scores, sheet(panels, columns=2), stages)
