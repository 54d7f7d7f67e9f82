"""Frames and flow, to and from files."""

from flowinpaint_tf.io.flow_files import read_flow, write_flow
from flowinpaint_tf.io.frames import read_image

__all__ = ["read_flow", "read_image", "write_flow"]
