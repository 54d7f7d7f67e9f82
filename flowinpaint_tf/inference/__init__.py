"""The flow between two frames, from whatever form they come in."""

from flowinpaint_tf.inference.estimator import FlowResult, estimate_flow
from flowinpaint_tf.inference.image_warping import warp

__all__ = ["FlowResult", "estimate_flow", "warp"]
