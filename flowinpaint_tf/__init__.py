"""Optical flow by learned matching and energy-based inpainting, for TensorFlow and Keras.

Importing this package is enough to load any .keras file or SavedModel that uses its ops.
"""

from flowinpaint_tf import data, evaluation, io, layers, losses, metrics, models, ops, training
from flowinpaint_tf.inference import FlowResult, estimate_flow, warp
from flowinpaint_tf.inpainting import inpaint_flow
from flowinpaint_tf.legacy import layers as _legacy_layers  # noqa: F401
from flowinpaint_tf.models import build_model, load_model, matching_model, with_stages
from flowinpaint_tf.serving import export
from flowinpaint_tf.tracking import Tracks, track_points
from flowinpaint_tf.video import VideoResult, estimate_video
from flowinpaint_tf.visualization import flow_to_color

__all__ = [
    "FlowResult",
    "Tracks",
    "VideoResult",
    "build_model",
    "data",
    "estimate_flow",
    "estimate_video",
    "evaluation",
    "export",
    "flow_to_color",
    "inpaint_flow",
    "io",
    "layers",
    "load_model",
    "losses",
    "matching_model",
    "metrics",
    "models",
    "ops",
    "track_points",
    "training",
    "warp",
    "with_stages",
]
