"""What each part of `default` is worth: python -m training.ablations DATA --photos FOLDER

Each design is trained from scratch for the same number of steps, on the same crops.
"""

from typing import NamedTuple

import keras
import numpy as np
import tensorflow as tf

from benchmarks.models import REFERENCE, SETS, model_errors, peer_errors, table_row
from flowinpaint_tf.models.pyramid import SCHEDULES, build_pyramid_model
from flowinpaint_tf.models.pyramid_networks import Design
from training.default_model import supervised_view
from training.feature_views import batches_for, feature_view
from training.recipe import TEST_SEED, Recipe, trapezoid
from training.round_losses import SearchLoss, WindowLoss
from training.scenes import Scenes

STEPS, RATE, GUIDANCE, SEED = 900, 4e-3, 0.5, 30
SCENES = Scenes((128, 176), (1, 48), crop=(96, 128), crops=4)
UNSEEN, UNSEEN_PAIRS = Scenes((128, 192), (1, 48)), 100


class Arm(NamedTuple):
    name: str
    design: Design = Design()
    joint: bool = True
    fine_iterations: int = SCHEDULES["balanced"].fine_iterations
    seed: int = 0


ARMS = (
    Arm("all-parts"),
    Arm("another-seed", seed=1),
    Arm("no-filtering", Design(filtering=False)),
    Arm("two-stages", joint=False),
    Arm("gate", Design(gate=True)),
    Arm("no-rivals", Design(rivals=False)),
    Arm("8-iterations", fine_iterations=8),
    Arm("8-learned-iterations", Design(learned_steps=True), fine_iterations=8),
)


def train(recipe: Recipe, arm: Arm) -> keras.Model:
    keras.utils.set_random_seed(arm.seed)
    schedule = SCHEDULES["balanced"]._replace(fine_iterations=arm.fine_iterations)
    model = build_pyramid_model(schedule, precision="auto", design=arm.design)

    def fit(name: str, view: keras.Model, steps: int) -> None:
        def batches(step: int) -> tf.data.Dataset:
            return batches_for(view, SCENES.pairs(recipe.photos, SEED, step))

        rates = trapezoid(RATE, decay=0.7)
        recipe.phase(f"ablation-{name}", model, view, batches, None, steps=steps, schedule=rates)

    if not arm.joint:
        # The features get as many steps as in the other arms, but on matching alone.
        fit("features", feature_view(model, [WindowLoss(1), WindowLoss(2), SearchLoss(4)]), STEPS)
        model.get_layer("features").trainable = False
    fit(arm.name, supervised_view(model, GUIDANCE), STEPS)
    return model


def synthetic_error(model: keras.Model, pairs: tf.data.Dataset) -> float:
    """The geometric mean over the pairs, like the error ratio."""
    estimate = tf.function(model)
    errors = [np.linalg.norm(estimate(list(x)) - flow, axis=-1).mean() for x, flow, _ in pairs]
    return float(np.exp(np.log(errors).mean()))


def main() -> None:
    recipe = Recipe.from_command_line(__doc__, scores=True)
    reference = peer_errors(recipe.data)[REFERENCE]
    unseen = UNSEEN.pairs(recipe.photos, TEST_SEED).take(UNSEEN_PAIRS).batch(1).cache()
    print(f"| Design | {' | '.join(SETS)} | synthetic |")
    for arm in ARMS:
        model = train(recipe, arm)
        row = table_row(arm.name, model_errors(recipe.data, model), reference)
        print(row, f"{synthetic_error(model, unseen):.3f} |", flush=True)


if __name__ == "__main__":
    main()
