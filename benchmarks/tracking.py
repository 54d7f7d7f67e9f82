"""Scores `track_points` beside OpenCV's pyramidal Lucas-Kanade, on generated clips of 50 frames.

python -m benchmarks.tracking [MODEL[:QUALITY]] [--seeds 100 101 ...]
"""

import argparse
import itertools

import cv2
import numpy as np

import flowinpaint_tf as fi
from benchmarks.generated_clips import Clip, generate_clip


def lucas_kanade(clip: Clip) -> fi.Tracks:
    """With OpenCV's defaults: windows of 21 pixels, on four levels."""
    grey = [cv2.cvtColor(frame, cv2.COLOR_RGB2GRAY) for frame in clip.frames]
    positions, visible = [np.float32(clip.positions[0])], [clip.visible[0]]
    for first, second in itertools.pairwise(grey):
        moved, found, _ = cv2.calcOpticalFlowPyrLK(first, second, positions[-1], None)
        positions.append(moved)
        visible.append(visible[-1] & (found.ravel() > 0))
    return fi.Tracks(positions=np.stack(positions), visible=np.stack(visible))


def drift(tracks: fi.Tracks, clip: Clip) -> np.ndarray:
    """The error in the last frame, of the points that were always visible."""
    return np.linalg.norm(tracks.positions[-1] - clip.positions[-1], axis=-1)[clip.visible.all(0)]


def f1(found: np.ndarray, truth: np.ndarray) -> float:
    return float(2 * np.sum(found & truth) / (found.sum() + truth.sum()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", nargs="?", default="auto", help="NAME[:QUALITY]")
    parser.add_argument("--seeds", type=int, nargs="+", default=[100, 101, 102, 103])
    arguments = parser.parse_args()
    model, _, quality = arguments.model.partition(":")

    print("| Discs | Method | Mean drift, px | Median | F1 of visible | F1 of hidden |")
    print("| --: | --- | --: | --: | --: | --: |")
    for discs in (0, 3):
        clips = [generate_clip(seed, discs=discs) for seed in arguments.seeds]
        ours = [
            fi.track_points(x.frames, x.positions[0], model=model, quality=quality or "balanced")
            for x in clips
        ]
        for name, tracks in (arguments.model, ours), ("Lucas-Kanade", [*map(lucas_kanade, clips)]):
            errors = np.concatenate([*map(drift, tracks, clips)])
            found, truth = (np.hstack([x.visible[1:] for x in part]) for part in (tracks, clips))
            figures = errors.mean(), np.median(errors), f1(found, truth), f1(~found, ~truth)
            print(f"| {discs} | {name} | {' | '.join(f'{x:.2f}' for x in figures)} |", flush=True)


if __name__ == "__main__":
    main()
