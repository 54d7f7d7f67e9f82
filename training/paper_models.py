"""Trains `tv` or `tgv` in two stages: python -m training.paper_models tv --material FOLDER"""

from functools import partial
from pathlib import Path

import keras
import tensorflow as tf

import flowinpaint_tf as fi
from flowinpaint_tf.training import Phase, run_recipe, trapezoid
from flowinpaint_tf.training.recipe import recipe_options
from training.matched_frames import MatchedFrames
from training.second_stage import second_stage

TRAINING_ITERATIONS = (600, 300, 150)
# The features see 33 pixels, so small frames serve them. Confidence needs large ones.
SMALL_FRAMES, LARGE_FRAMES = (144, 176), (320, 640)
MATCHED_FRAMES = 400


def training_model(regularizer: str) -> keras.Model:
    return fi.build_model(
        regularizer=regularizer, iterations=TRAINING_ITERATIONS, features=None, precision="auto"
    )


def scenes(
    folder: Path, material: Path | None, size: tuple[int, int], start: int
) -> tf.data.Dataset:
    return fi.data.scene_pool(folder / "pool", size=size, material=material, start=start)


def inpainting_phase(
    name: str,
    steps: int,
    model: keras.Model,
    solver: keras.Layer | None,
    folder: Path,
    material: Path | None,
) -> Phase:
    """`folder` keeps the matches, and so belongs to one set of features."""

    def unseen_scenes(start: int) -> tf.data.Dataset:
        unseen = fi.data.validation_scenes(folder / "pool", material=material, count=8)
        return unseen.pairs.skip(start)

    crop, rate, auxiliary_weight = ((192, 320), 1e-4, 0.1) if solver else ((128, 160), 1.5e-3, 1.0)
    frames = MatchedFrames(
        model, partial(scenes, folder, material, LARGE_FRAMES), folder / "matched"
    )
    unseen = MatchedFrames(model, unseen_scenes, folder / "matched/validation")
    return Phase(
        name,
        steps,
        partial(frames.crops, crop, frames=MATCHED_FRAMES),
        trapezoid(rate, decay=0.9),
        stage="inpainting",
        auxiliary_weight=auxiliary_weight,
        parts=partial(second_stage, model, solver),
        validation=lambda: unseen.crops(crop, frames=8).take(8).cache(),
    )


def phases(model: keras.Model, folder: Path, material: Path | None) -> list[Phase]:
    pairs = partial(scenes, folder, material, SMALL_FRAMES)
    return [
        Phase("features", 8000, pairs, trapezoid(3e-3, decay=0.7), stage="matching"),
        inpainting_phase("auxiliary", 4000, model, None, folder, material),
        inpainting_phase("solver", 1000, model, model.get_layer("inpainting"), folder, material),
    ]


def main() -> None:
    parser = recipe_options(__doc__, "paper")
    parser.add_argument("regularizer", choices=("tv", "tgv"))
    parser.add_argument("--material", type=Path, help="the folder that fetch_photos.py made")
    options = vars(parser.parse_args())
    regularizer, material = options.pop("regularizer"), options.pop("material")
    model, folder = training_model(regularizer), options.pop("folder") / regularizer
    run_recipe(model, phases(model, folder, material), folder, **options)


if __name__ == "__main__":
    main()
