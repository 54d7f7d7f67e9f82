"""Exports: SavedModels, ONNX and LiteRT."""

from flowinpaint_tf.serving.exporting import export

__all__ = ["export"]
