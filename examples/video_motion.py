"""Prints how much each pair of a video moves, and where the cuts are.

python examples/video_motion.py clip.mp4
"""

import sys

import numpy as np

import flowinpaint_tf as fi

for result in fi.estimate_video(sys.argv[1], quality="fast"):
    speed = np.linalg.norm(result.flow, axis=-1).mean()
    print(f"frame {result.index}: " + ("a cut follows" if result.is_cut else f"{speed:.2f} px"))
