"""Pictures of flow, of its errors and of the model's stages."""

from flowinpaint_tf.visualization.colors import flow_to_color

__all__ = ["flow_to_color"]
