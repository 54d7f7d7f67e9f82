"""Trains `tv` and `tgv`: python -m training.paper_models --photos FOLDER"""

import keras
import tensorflow as tf

import flowinpaint_tf as fi
from training.muon import ConvolutionMuon
from training.recipe import VALIDATION_SEED, Recipe, trapezoid, visible_only


def train_features(recipe: Recipe, model: keras.Model) -> None:
    """The first stage. The features see 33 pixels, so small frames serve."""
    batch = 2

    def pairs(seed: int, start: int = 0) -> tf.data.Dataset:
        scenes = recipe.scenes((144, 160), seed, occlusion=True, max_motion=80, start=start)
        return scenes.map(visible_only).batch(batch)

    matching = fi.matching_model(model)
    matching.compile(ConvolutionMuon(weight_decay=0.03), fi.losses.Matching())
    recipe.phase(
        "features",
        model,
        matching,
        lambda step: pairs(1, step * batch).prefetch(2),
        minutes=26,
        schedule=trapezoid(4e-3, decay=0.7),
        validation=pairs(VALIDATION_SEED).take(16).cache(),
    )


def main() -> None:
    recipe = Recipe.from_command_line(__doc__)
    train_features(recipe, fi.build_model(features=None, max_displacement=80))


if __name__ == "__main__":
    main()
