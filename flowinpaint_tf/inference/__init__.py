"""The flow between two frames, from whatever form they come in."""

from flowinpaint_tf.inference.estimator import FlowResult, estimate_flow

__all__ = ["FlowResult", "estimate_flow"]
