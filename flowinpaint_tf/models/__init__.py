"""The flow models, as functional Keras models."""

from flowinpaint_tf.models.loading import load_model
from flowinpaint_tf.models.paper import build_model
from flowinpaint_tf.models.preset_table import presets
from flowinpaint_tf.models.views import contract_of, matching_model, split_model, with_stages

__all__ = [
    "build_model",
    "contract_of",
    "load_model",
    "matching_model",
    "presets",
    "split_model",
    "with_stages",
]
