"""Trains `tv` or `tgv` in two stages: python -m training.paper_models tv --photos FOLDER"""

from functools import partial
from pathlib import Path

import keras

import flowinpaint_tf as fi
from flowinpaint_tf.training import Phase, run_recipe, trapezoid
from flowinpaint_tf.training.recipe import recipe_options
from training.matched_frames import MatchedFrames
from training.scenes import Scenes
from training.second_stage import second_stage

SEED, VALIDATION_SEED = 1, 999
TRAINING_ITERATIONS = (600, 300, 150)
# The features see 33 pixels, so small frames serve. Without the random shift they learn where the
# border is, and flat areas near it match at no motion.
SMALL_FRAMES = Scenes((224, 288), (8, 100), 0.45, 14, crop=(144, 176), crops=3, shaken=0.9)
LARGE_FRAMES = Scenes((320, 640), (20, 180), 0.5, 12, 0.7)
MATCHED_FRAMES = 400


def training_model(regularizer: str) -> keras.Model:
    return fi.build_model(
        regularizer=regularizer, iterations=TRAINING_ITERATIONS, features=None, precision="auto"
    )


def inpainting_phase(
    name: str,
    steps: int,
    model: keras.Model,
    solver: keras.Layer | None,
    photos: Path | None,
    cache: Path,
) -> Phase:
    """`cache` holds the matches, and so belongs to one set of features."""
    crop, rate, auxiliary_weight = ((192, 320), 1e-4, 0.1) if solver else ((128, 160), 1.5e-3, 1.0)
    frames = MatchedFrames(model, LARGE_FRAMES, photos, SEED, cache)
    unseen = MatchedFrames(model, LARGE_FRAMES, photos, VALIDATION_SEED, cache / "validation")
    return Phase(
        name,
        steps,
        partial(frames.crops, crop, frames=MATCHED_FRAMES),
        trapezoid(rate, decay=0.9),
        stage="inpainting",
        auxiliary_weight=auxiliary_weight,
        parts=partial(second_stage, model, solver),
        validation=lambda: unseen.crops(crop, frames=4).take(8).cache(),
    )


def phases(model: keras.Model, photos: Path | None, cache: Path) -> list[Phase]:
    pairs = partial(SMALL_FRAMES.pairs, photos, SEED)
    return [
        Phase("features", 8000, pairs, trapezoid(3e-3, decay=0.7), stage="matching"),
        inpainting_phase("auxiliary", 4000, model, None, photos, cache),
        inpainting_phase("solver", 1000, model, model.get_layer("inpainting"), photos, cache),
    ]


def main() -> None:
    parser = recipe_options(__doc__, "paper")
    parser.add_argument("regularizer", choices=("tv", "tgv"))
    parser.add_argument("--photos", type=Path, help="the folder that fetch_photos.py made")
    options = vars(parser.parse_args())
    regularizer, photos = options.pop("regularizer"), options.pop("photos")
    model, folder = training_model(regularizer), options.pop("folder") / regularizer
    run_recipe(model, phases(model, photos, folder / "matched"), folder, **options)


if __name__ == "__main__":
    main()
