"""Trains `auto` without truth on generated kinds of footage, and scores it on other pairs of each.

python -m benchmarks.self_supervised [KIND ...] [--steps N | --minutes M]
"""

import argparse
import tempfile
from collections.abc import Callable
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

import flowinpaint_tf as fi

KINDS = {
    "eddies": "Eddies of about 15 px in a fine texture",
    "flicker": "Patches of light that change in every frame",
    "photons": "Filaments with a few photons a pixel",
    "stripes": "Faint detail under a sensor's fixed stripes",
    "dither": "Frames dithered to black and white",
}
_SIDE, _MARGIN = 192, 16
_TRAINING, _UNSEEN = range(200), range(1000, 1016)


def generate_pair(kind: str, seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Two uint8 RGB frames, and their flow."""
    rng = np.random.default_rng(seed)

    def field(blur: float) -> np.ndarray:
        values = cv2.GaussianBlur(rng.standard_normal((_SIDE, _SIDE), np.float32), (0, 0), blur)
        return values / values.std()

    flow = 1.5 * np.dstack([field(24), field(24)]) + np.float32(rng.normal(0, 2, 2))
    if kind == "eddies":
        flow += 0.6 * np.dstack([field(5), field(5)])
    scene, camera = _scene_and_camera(kind, field, rng)
    y, x = np.mgrid[:_SIDE, :_SIDE].astype(np.float32)
    moved = cv2.remap(scene, x + flow[..., 0], y + flow[..., 1], cv2.INTER_CUBIC)
    inner = np.s_[_MARGIN:-_MARGIN, _MARGIN:-_MARGIN]
    first, second = (np.dstack([_as_bytes(camera(view))[inner]] * 3) for view in (moved, scene))
    return first, second, flow[inner]


def _scene_and_camera(
    kind: str, field: Callable[[float], np.ndarray], rng: np.random.Generator
) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]:
    if kind == "eddies":
        return 128 + 30 * field(1) + 20 * field(4), lambda x: rng.normal(x, 2)
    if kind == "flicker":
        return 128 + 12 * field(1.5), lambda x: x * np.exp(0.3 * field(7))
    if kind == "photons":
        filaments = np.exp(-12 * field(4) ** 2) * (1.2 + np.tanh(field(12)))
        return 3.6 * filaments + 0.4, lambda x: 20 * rng.poisson(np.maximum(x, 0))
    if kind == "stripes":
        columns = rng.normal(0, 4, _SIDE)
        return 128 + 6 * field(2) + 15 * field(8), lambda x: rng.normal(x + columns, 2)
    scene = 128 + 35 * field(3) + 30 * field(9)
    return scene, lambda x: 255 * np.asarray(Image.fromarray(_as_bytes(x)).convert("1"))


def _as_bytes(values: np.ndarray) -> np.ndarray:
    return np.clip(values, 0, 255).astype(np.uint8)


def write_footage(kind: str, folder: Path, seeds: range = _TRAINING) -> None:
    folder.mkdir()
    for seed in seeds:
        for frame, exposure in zip(generate_pair(kind, seed), "ab", strict=False):
            Image.fromarray(frame).save(folder / f"{seed:04d}_{exposure}.png")


def unseen_error(kind: str, model: str | Path) -> float:
    firsts, seconds, truth = zip(*(generate_pair(kind, seed) for seed in _UNSEEN), strict=True)
    flow = fi.estimate_flow(list(firsts), list(seconds), model=model).flow
    return float(np.linalg.norm(flow - truth, axis=-1).mean())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=list(KINDS), metavar="KIND")
    parser.add_argument("--steps", type=int, default=200)
    parser.add_argument("--minutes", type=float)
    arguments = parser.parse_args()
    if unknown := set(arguments.kinds) - set(KINDS):
        parser.error(f"expected some of {', '.join(KINDS)}, received {', '.join(unknown)}")
    budget = {"minutes": arguments.minutes} if arguments.minutes else {"steps": arguments.steps}
    fi.ops.keep_freed_memory()
    print("| Footage | Steps | Before | After |\n| --- | --: | --: | --: |")
    for kind in arguments.kinds:
        with tempfile.TemporaryDirectory() as name:
            footage, run = Path(name, "footage"), Path(name, "run")
            write_footage(kind, footage)
            history = fi.training.train_stage(
                run, stage="joint", data="video", root=footage, size=(128, 128), **budget
            )
            before, after = (unseen_error(kind, one) for one in ("auto", run / "model.keras"))
        print(f"| {KINDS[kind]} | {history[-1].step} | {before:.2f} | {after:.2f} |", flush=True)


if __name__ == "__main__":
    main()
