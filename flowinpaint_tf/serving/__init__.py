"""SavedModels for TensorFlow Serving and other servers."""

from flowinpaint_tf.serving.saved_model import export

__all__ = ["export"]
