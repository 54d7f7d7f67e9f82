"""Draws the docs' pictures: python -m benchmarks.pictures [FOLDER] [--footage CLIP]

The scenes have generated textures and no photos, so the pictures are free to pass on. The README's
footage is cockatoo.mp4, from Debian's python3-imageio.
"""

import argparse
import itertools
from pathlib import Path
from typing import NamedTuple

import av
import numpy as np
from PIL import Image

import flowinpaint_tf as fi
from flowinpaint_tf.io.frames import load_frame
from flowinpaint_tf.visualization.colors import color_scale
from flowinpaint_tf.visualization.pictures import error_picture, flow_picture, sheet
from flowinpaint_tf.visualization.stages import stage_pictures

SEED, COUNT, FAILURES = 998, 41, 3
FOOTAGE_FRAME = 235


class Attempt(NamedTuple):
    frames: list[np.ndarray]
    truth: np.ndarray
    result: fi.FlowResult

    @property
    def errors(self) -> np.ndarray:
        return np.linalg.norm(self.result.flow - self.truth, axis=-1)


def attempts_best_first() -> list[Attempt]:
    attempts = []
    scenes = fi.data.synthetic(size=(288, 512), seed=SEED, min_motion=10, max_motion=96)
    for pair, truth in scenes.take(COUNT).as_numpy_iterator():
        frames = [frame.astype(np.uint8) for frame in pair]
        attempts.append(Attempt(frames, truth, fi.estimate_flow(*frames)))
    return sorted(attempts, key=lambda attempt: attempt.errors.mean())


def stages(pair: list[np.ndarray]) -> np.ndarray:
    """Of `tv`, whose one inpainting shows the idea best."""
    frames = (load_frame(frame, "frame") for frame in pair)
    return stage_pictures(*frames, fi.estimate_flow(*pair, model="tv"))["overview"]


def failure(attempt: Attempt) -> np.ndarray:
    scale = color_scale(attempt.truth)
    panels = {
        "First frame": attempt.frames[0],
        "Truth": flow_picture(attempt.truth, max_flow=scale),
        "Result": flow_picture(attempt.result.flow, max_flow=scale),
        f"Error: {attempt.errors.mean():.1f} px on average": error_picture(attempt.errors),
    }
    return sheet(panels, columns=len(panels))


def footage(clip: Path) -> np.ndarray:
    with av.open(clip) as video:
        frames = itertools.islice(video.decode(video=0), FOOTAGE_FRAME, FOOTAGE_FRAME + 2)
        first, second = (frame.to_ndarray(format="rgb24") for frame in frames)
    flow = fi.estimate_flow(first, second).flow
    return sheet({"A frame": first, "Its flow to the next": flow_picture(flow)}, columns=2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path("docs/pictures"))
    parser.add_argument("--footage", type=Path)
    arguments = parser.parse_args()
    folder = arguments.folder
    folder.mkdir(parents=True, exist_ok=True)
    attempts = attempts_best_first()
    pictures = {
        "stages": stages(max((attempt.frames for attempt in attempts), key=np.std)),
        "failures": np.concatenate([failure(attempt) for attempt in attempts[-FAILURES:]]),
    }
    if arguments.footage:
        pictures["footage"] = footage(arguments.footage)
    for name, picture in pictures.items():
        Image.fromarray(picture).save(folder / f"{name}.jpg", quality=85)


if __name__ == "__main__":
    main()
