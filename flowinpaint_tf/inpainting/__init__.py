"""The solver as a tool of its own: filling in sparse flow, and cleaning dense flow."""

from flowinpaint_tf.inpainting.filling import inpaint_flow

__all__ = ["inpaint_flow"]
