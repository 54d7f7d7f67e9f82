"""What each part of `default` is worth: python -m training.ablations DATA --photos FOLDER

Some arms train from scratch. The others go on from the shipped weights, which is far less noisy but
favours the shipped design. The arms of each kind get the same steps and crops.
"""

from typing import NamedTuple

import keras
import numpy as np
import tensorflow as tf

import flowinpaint_tf as fi
from benchmarks.models import REFERENCE, SETS, model_errors, peer_errors, table_row
from flowinpaint_tf.models.pyramid import SCHEDULES, build_pyramid_model
from flowinpaint_tf.models.pyramid_networks import Design
from training.default_model import supervised_view
from training.feature_views import batches_for, feature_view
from training.recipe import TEST_SEED, Recipe, trapezoid
from training.round_losses import SearchLoss, WindowLoss
from training.scenes import Scenes

SEED = 30
SCENES = Scenes((128, 176), (1, 48), crop=(96, 128), crops=4)
UNSEEN, UNSEEN_PAIRS = Scenes((128, 192), (1, 48)), 100


class Course(NamedTuple):
    steps: int
    rate: float
    guidance: float
    adam_gain: float = 1  # lets a new head or step size move far in few steps


FROM_SCRATCH, CONTINUED = Course(700, 4e-3, 0.5), Course(400, 2e-4, 0.03, adam_gain=15)


class Arm(NamedTuple):
    name: str
    course: Course
    design: Design = Design()
    joint: bool = True
    fine_iterations: int = SCHEDULES["balanced"].fine_iterations
    seed: int = 0


ARMS = (
    Arm("all-parts", FROM_SCRATCH),
    Arm("another-seed", FROM_SCRATCH, seed=1),
    Arm("no-filtering", FROM_SCRATCH, Design(filtering=False)),
    Arm("two-stages", FROM_SCRATCH, joint=False),
    Arm("no-rivals", FROM_SCRATCH, Design(rivals=False)),
    Arm("continued", CONTINUED),
    Arm("filtering-removed", CONTINUED, Design(filtering=False)),
    Arm("rivals-removed", CONTINUED, Design(rivals=False)),
    Arm("gate", CONTINUED, Design(gate=True)),
    Arm("8-iterations", CONTINUED, fine_iterations=8),
    Arm("8-learned-iterations", CONTINUED, Design(learned_steps=True), fine_iterations=8),
)


def copy_shipped(model: keras.Model) -> None:
    for network in (layer for layer in fi.load_model().layers if layer.weights):
        sources, targets = (
            {layer.name: layer for layer in one.layers if layer.weights}
            for one in (network, model.get_layer(network.name))
        )
        # Heads have names. The other layers are in the same order in every design.
        heads = [name for name in sources if name.endswith("_head") and name in targets]
        others = ([x for x in one if not x.endswith("_head")] for one in (sources, targets))
        for source, target in [*zip(heads, heads, strict=True), *zip(*others, strict=True)]:
            kernel, bias = sources[source].get_weights()
            # The rivals' evidence comes last among a round's inputs.
            targets[target].set_weights([kernel[:, :, : targets[target].kernel.shape[2]], bias])


def train(recipe: Recipe, arm: Arm) -> keras.Model:
    keras.utils.set_random_seed(arm.seed)
    schedule = SCHEDULES["balanced"]._replace(fine_iterations=arm.fine_iterations)
    model = build_pyramid_model(schedule, precision="auto", design=arm.design)

    steps, rate, guidance, adam_gain = arm.course
    if arm.course is CONTINUED:
        copy_shipped(model)

    def fit(name: str, view: keras.Model) -> None:
        def batches(step: int) -> tf.data.Dataset:
            return batches_for(view, SCENES.pairs(recipe.photos, SEED, step))

        rates = trapezoid(rate, decay=0.7)
        view.optimizer.adam_gain = adam_gain
        recipe.phase(f"ablation-{name}", model, view, batches, None, steps=steps, schedule=rates)

    if not arm.joint:
        # The features get as many steps as in the other arms, but on matching alone.
        fit("features", feature_view(model, [WindowLoss(1), WindowLoss(2), SearchLoss(4)]))
        model.get_layer("features").trainable = False
    fit(arm.name, supervised_view(model, guidance))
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
