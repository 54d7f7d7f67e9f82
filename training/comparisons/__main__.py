"""Runs the paper's comparisons: python -m training.comparisons DATA --material FOLDER"""

import argparse
from pathlib import Path

import keras

import flowinpaint_tf as fi
from flowinpaint_tf.models.weights import load_networks, load_shipped
from flowinpaint_tf.training import run_recipe
from flowinpaint_tf.training.recipe import WEIGHTS
from training.comparisons import linear
from training.comparisons.scoring import Variant, print_tables
from training.paper_models import TRAINING_ITERATIONS, inpainting_phase, training_model

PAPER_ITERATIONS = (2000, 2000, 4000)
# Each row's name, the folder of its run, its solver, and by what its iterations are divided.
ROWS = (
    ("TV", "tv", fi.layers.TVInpainting, 1),
    ("TGV", "tgv", fi.layers.TGVInpainting, 1),
    ("TV, a tenth of the iterations", "tv-tenth", fi.layers.TVInpainting, 10),
    ("L2²-Reg", "l2-reg", linear.SquaredRegularizer, 1),
    ("L2²-All", "l2-all", linear.SquaredEverything, 1),
    ("Bi-Laplacian", "bi-laplacian", linear.BiLaplacian, 1),
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="real pairs, as for benchmarks.models")
    parser.add_argument("--material", type=Path, help="the folder that fetch_photos.py made")
    parser.add_argument("--folder", type=Path, default=Path("runs/comparisons"))
    parser.add_argument("--steps", type=int, default=385, help="of each row")
    options = parser.parse_args()

    def train(name: str, model: keras.Model, solver: keras.Layer | None) -> None:
        phase = inpainting_phase(
            name, options.steps, model, solver, options.folder, options.material
        )
        run_recipe(model, [phase], options.folder / name)

    # The shipped networks have learned through TV. Direct targets give every solver the same start.
    start = training_model("tv")
    load_shipped("tv", start.layers)
    train("start", start, None)

    variants = {}
    for label, name, layer, divisor in ROWS:
        model = training_model("tgv" if name == "tgv" else "tv")
        networks = [model.get_layer(network) for network in ("features", "confidence", "diffusion")]
        load_networks(networks, options.folder / "start" / WEIGHTS)
        training_solver, solver = (
            layer([count // divisor for count in iterations], starting_levels=3)
            for iterations in (TRAINING_ITERATIONS, PAPER_ITERATIONS)
        )
        # TGV learns its beta, so it trains the solver that is saved with the model.
        train(name, model, model.get_layer("inpainting") if name == "tgv" else training_solver)
        if name == "tgv":
            beta = float(model.get_layer("inpainting").beta)
            solver = layer(PAPER_ITERATIONS, starting_levels=3, initial_beta=beta)
            print(f"TGV's beta is {beta:.1f}.")
        variants[label] = Variant(model, solver)
    shipped = fi.load_model("tv")
    variants["tv"] = Variant(shipped, shipped.get_layer("inpainting"))
    print_tables(
        options.data, options.material and options.material / "photos/wallpapers", variants
    )


if __name__ == "__main__":
    main()
