"""Follows one point of a video's first frame.

python examples/track_point.py clip.mp4 X Y
"""

import sys

import flowinpaint_tf as fi

source, x, y = sys.argv[1:]
tracks = fi.track_points(source, [(float(x), float(y))])
for frame, (position, visible) in enumerate(zip(tracks.positions, tracks.visible, strict=True)):
    print(f"frame {frame}: " + ("{:.1f}, {:.1f}".format(*position[0]) if visible[0] else "hidden"))
