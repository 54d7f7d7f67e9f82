"""The flow of a video, or of a folder of frames."""

from flowinpaint_tf.video.stream import VideoResult, estimate_video

__all__ = ["VideoResult", "estimate_video"]
