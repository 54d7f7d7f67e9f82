"""Trains `tv` and `tgv` in two stages: python -m training.paper_models --material FOLDER

They share all but the last phase, and are written to the run's folder as NAME.weights.h5.
"""

import dataclasses
import math
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import keras
import tensorflow as tf

import flowinpaint_tf as fi
from flowinpaint_tf.models.weights import save_networks
from flowinpaint_tf.training import Phase, run_recipe, trapezoid
from flowinpaint_tf.training.recipe import recipe_options
from training.direct_targets import guided
from training.matched_frames import MatchedFrames
from training.second_stage import second_stage
from training.shaken_crops import shaken_crops
from training.veils import veiled

SEED = 18
TRAINING_ITERATIONS = (1000, 400, 150)
# TGV converges more slowly. With TV's iterations, the networks learn to suit an unfinished solve.
TGV_ITERATIONS = (2000, 2000, 400)
# At the layer's default of 8, slopes follow the matches' noise and carry it far into the holes.
STARTING_BETA = 500.0
# The features see 33 pixels, so small frames serve them. Confidence needs matches from large ones.
SMALL_FRAMES, SMALL_CROP = (168, 208), (144, 176)
# The solver needs room for large holes, and the direct targets do not.
LARGE_FRAMES, SOLVER_CROP, DIRECT_CROP = (320, 640), (256, 384), (128, 160)
MATCHED_FRAMES, UNSEEN_FRAMES = 800, 32


def training_model(
    regularizer: str, iterations: Sequence[int] = TRAINING_ITERATIONS
) -> keras.Model:
    model = fi.build_model(
        regularizer=regularizer, iterations=iterations, features=None, precision="auto"
    )
    if regularizer == "tgv":
        model.get_layer("inpainting").log_beta.assign(math.log(STARTING_BETA))
    return model


def scenes(
    folder: Path, material: Path | None, size: tuple[int, int], start: int, seed: int = SEED
) -> tf.data.Dataset:
    pairs = fi.data.scene_pool(
        folder / "pool", size=size, material=material, start=start, seed=seed, blemishes=0.08
    )
    return veiled(pairs, start)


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
        unseen = fi.data.validation_scenes(folder / "pool", material=material, count=UNSEEN_FRAMES)
        return unseen.pairs.skip(start)

    rate, crop = (3e-4, SOLVER_CROP) if solver else (8e-4, DIRECT_CROP)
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
        objective=guided,
        auxiliary_weight=0.25 if solver else 1.0,
        # At the kernels' rate, β could not even double.
        rate_multipliers={"inpainting": 20.0} if solver and solver.weights else {},
        parts=partial(second_stage, model, solver),
        validation=lambda: unseen.crops(crop, frames=UNSEEN_FRAMES).take(2 * UNSEEN_FRAMES),
    )


def phases(model: keras.Model, folder: Path, material: Path | None) -> list[Phase]:
    """`model` is a `tgv`, which has all the weights of a `tv`, and β."""

    def pairs(start: int) -> tf.data.Dataset:
        return shaken_crops(scenes(folder, material, SMALL_FRAMES, start), SMALL_CROP, start)

    tv = fi.layers.TVInpainting(TRAINING_ITERATIONS, starting_levels=3)
    tgv = inpainting_phase("tgv", 400, model, model.get_layer("inpainting"), folder, material)
    return [
        # At five times this rate the kernels grow large, and the quad fit loses precision.
        Phase("features", 24_000, pairs, trapezoid(6e-4, decay=0.9), stage="matching"),
        inpainting_phase("auxiliary", 60_000, model, None, folder, material),
        inpainting_phase("tv", 2_400, model, tv, folder, material),
        dataclasses.replace(tgv, schedule=trapezoid(1e-4, decay=0.9)),
    ]


def write_presets(table: Sequence[Phase], folder: Path, step: int) -> None:
    """Each preset is the model as the phase of its name left it."""
    end = 0
    for phase in table:
        end += phase.steps
        result = folder / phase.name / "model.keras"
        if phase.name in ("tv", "tgv") and step >= end and result.exists():
            layers = fi.load_model(result).layers
            kept = [x for x in layers if phase.name == "tgv" or x.name != "inpainting"]
            save_networks(kept, folder / f"{phase.name}.weights.h5", step=end)


def main() -> None:
    parser = recipe_options(__doc__, "paper")
    parser.add_argument("--material", type=Path, help="the folder that fetch_photos.py made")
    options = vars(parser.parse_args())
    fi.ops.keep_freed_memory()
    keras.utils.set_random_seed(SEED)
    model, folder = training_model("tgv", TGV_ITERATIONS), options["folder"]
    table = phases(model, folder, options.pop("material"))
    write_presets(table, folder, run_recipe(model, table, **options))


if __name__ == "__main__":
    main()
