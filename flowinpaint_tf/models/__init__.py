"""The flow models, as functional Keras models."""

from flowinpaint_tf.models.loading import load_model
from flowinpaint_tf.models.paper import build_model
from flowinpaint_tf.models.stages import matching_model, split_model, with_stages

__all__ = ["build_model", "load_model", "matching_model", "split_model", "with_stages"]
