"""Runs the paper's comparisons: python -m training.comparisons DATA --photos FOLDER"""

from functools import partial
from typing import Any

import keras

import flowinpaint_tf as fi
from training.comparisons import linear
from training.comparisons.scoring import Variant, print_tables
from training.paper_models import (
    SMALL,
    TRAINING_ITERATIONS,
    TV,
    Phase,
    large_frames,
    train_inpainting,
    training_model,
)
from training.recipe import Recipe
from training.second_stage import through_solver, warm_start

PAPER_ITERATIONS = (2000, 2000, 4000)
FRAMES = large_frames(20, 20, 0.5, 12, 0.7)
# The shipped networks have learned through TV. Direct targets give every solver the same start.
START = Phase("comparison-start", warm_start, FRAMES._replace(seed=21), SMALL, 4, 1e-3, 8)
TIMED = TV._replace(name="comparison-tv", frames=FRAMES)
# Each row's name, the folder of its run, its solver, and by what its iterations are divided.
BASELINES = (
    ("TV, a tenth of the iterations", "tv-tenth", fi.layers.TVInpainting, 10),
    ("L2²-Reg", "l2-reg", linear.SquaredRegularizer, 1),
    ("L2²-All", "l2-all", linear.SquaredEverything, 1),
    ("Bi-Laplacian", "bi-laplacian", linear.BiLaplacian, 1),
)


def main() -> None:
    recipe = Recipe.from_command_line(__doc__, scores=True)
    start = training_model(fi.load_model("tv"))
    train_inpainting(recipe, START, start)
    tv = training_model(start)
    train_inpainting(recipe, TIMED, tv)
    steps = recipe.steps_of(TIMED.name)

    def train(name: str, regularizer: str = "tv", **changes: Any) -> keras.Model:
        model = training_model(start, regularizer)
        train_inpainting(recipe, TIMED._replace(name=f"comparison-{name}", **changes), model, steps)
        return model

    tgv = train("tgv", "tgv")
    beta = float(tgv.get_layer("inpainting").beta)
    variants = {
        "TV": Variant(tv, fi.layers.TVInpainting(PAPER_ITERATIONS, starting_levels=3)),
        "TGV": Variant(
            tgv, fi.layers.TGVInpainting(PAPER_ITERATIONS, starting_levels=3, initial_beta=beta)
        ),
    }
    for label, name, layer, divisor in BASELINES:
        training_solver, solver = (
            layer([count // divisor for count in iterations], starting_levels=3)
            for iterations in (TRAINING_ITERATIONS, PAPER_ITERATIONS)
        )
        view = partial(through_solver, solver=training_solver)
        variants[label] = Variant(train(name, view=view), solver)
    shipped = fi.load_model("tv")
    variants["tv"] = Variant(shipped, shipped.get_layer("inpainting"))
    print(f"Each took {steps} steps. TGV's beta is {beta:.1f}.")
    print_tables(recipe, variants)


if __name__ == "__main__":
    main()
