"""Runs the paper's comparisons: python -m training.comparisons DATA --photos FOLDER"""

from functools import partial

import flowinpaint_tf as fi
from training import paper_models
from training.comparisons import linear
from training.comparisons.scoring import Variant, print_tables
from training.recipe import Recipe
from training.second_stage import through_solver

PAPER_ITERATIONS = (2000, 2000, 4000)
# Each row's name, the folder of its run, its solver, and by what its iterations are divided.
BASELINES = (
    ("TV, a tenth of the iterations", "tv-tenth", fi.layers.TVInpainting, 10),
    ("L2²-Reg", "l2-reg", linear.SquaredRegularizer, 1),
    ("L2²-All", "l2-all", linear.SquaredEverything, 1),
    ("Bi-Laplacian", "bi-laplacian", linear.BiLaplacian, 1),
)


def main() -> None:
    recipe = Recipe.from_command_line(__doc__, scores=True)
    start = paper_models.common_start(recipe)
    tv = paper_models.finish(recipe, start, paper_models.TV)
    tgv = paper_models.finish(recipe, start, paper_models.TGV)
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
            for iterations in (paper_models.TRAINING_ITERATIONS, PAPER_ITERATIONS)
        )
        view = partial(through_solver, solver=training_solver)
        phase = paper_models.TV._replace(name=name, view=view)
        variants[label] = Variant(paper_models.finish(recipe, start, phase), solver)
    print(f"Each took {recipe.steps_of(paper_models.TV.name)} steps. TGV's beta is {beta:.1f}.")
    print_tables(recipe, variants)


if __name__ == "__main__":
    main()
