"""Training data, as tf.data pipelines of `((first, second), flow)`."""

from .synthetic_source import synthetic

__all__ = ["synthetic"]
