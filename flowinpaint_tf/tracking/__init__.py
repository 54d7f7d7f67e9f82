"""Points followed through a video."""

from flowinpaint_tf.tracking.tracks import Tracks, track_points

__all__ = ["Tracks", "track_points"]
