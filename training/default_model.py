"""Trains `default`: python -m training.default_model --photos FOLDER"""

from typing import Any, NamedTuple

import keras

from flowinpaint_tf.models.pyramid import SCHEDULES, build_pyramid_model
from training.feature_views import batches_for
from training.muon import ConvolutionMuon
from training.recipe import VALIDATION_SEED, Recipe, copy_networks, trapezoid
from training.round_losses import RoundLoss, SearchLoss
from training.scenes import Mixture, Scenes


class Phase(NamedTuple):
    name: str
    scenes: Scenes | Mixture
    steps: int
    rate: float
    decay: float
    guidance: float
    batch: int = 1
    inpaintings: int = 5  # how many to train, from the first


SHAKEN = {"veiled": 0.22, "shading": 12, "shaken": 0.14}
FAST = Scenes((272, 448), (10, 160), opaque=0.4, crop=(176, 272), crops=5, **SHAKEN)
# Whole scenes have more boundaries than crops, and slow ones teach precision.
SLOW = Scenes((176, 272), (0.8, 20), crop=(176, 272), crops=2)
PHASES = (
    Phase("coarse", Scenes((160, 192), (3, 96)), 4131, 4e-3, 0.1, 1.0, batch=2, inpaintings=3),
    Phase("whole", Scenes((160, 224), (1, 96), 0.25), 1819, 3e-3, 0.5, guidance=0.5),
    Phase("large", Scenes((256, 384), (4, 180), 0.25), 408, 1.2e-3, 0.9, guidance=0.1),
    Phase(
        "crops",
        Scenes((272, 448), (2, 128), crop=(176, 272), crops=5, **SHAKEN),
        steps=5497,
        rate=2e-3,
        decay=0.7,
        guidance=0.1,
    ),
    Phase("mixed", Mixture((FAST, SLOW)), steps=9000, rate=1.4e-3, decay=0.85, guidance=0.03),
)
# Each inpainting: the tap that holds it, its stride, and its weight in the loss.
INPAINTINGS = (
    ("before_quarter_round_0", 4, 0.5),
    ("before_quarter_round_1", 4, 0.5),
    ("before_half_round_0", 4, 1.0),
    ("before_full_round_0", 2, 1.0),
    ("stages", 1, 1.0),
)


def supervised_view(model: keras.Model, guidance: float, inpaintings: int = 5) -> keras.Model:
    """The model with an output and a loss for its search and for each inpainting."""
    parts: list[Any] = [[model.get_layer(f"{x}_features").output[-1] for x in ("first", "second")]]
    losses: list[keras.losses.Loss] = [SearchLoss(4)]
    weights = [0.7]
    for tap, stride, weight in INPAINTINGS[:inpaintings]:
        parts.append((model.outputs if tap == "stages" else []) + list(model.get_layer(tap).output))
        losses.append(RoundLoss(stride, guidance))
        weights.append(weight)
    outputs = [
        keras.layers.Concatenate(dtype="float32", name=f"out{index}")(part)
        for index, part in enumerate(parts)
    ]
    view = keras.Model(model.inputs, outputs)
    optimizer = ConvolutionMuon(weight_decay=0.03, global_clipnorm=5.0)
    view.compile(optimizer, losses, loss_weights=weights)
    return view


def run_phase(recipe: Recipe, phase: Phase, seed: int, previous: keras.Model | None) -> keras.Model:
    model = build_pyramid_model(SCHEDULES["balanced"], precision="auto")
    copy_networks(previous, model)
    view = supervised_view(model, phase.guidance, phase.inpaintings)
    unseen = phase.scenes.unshuffled().pairs(recipe.photos, VALIDATION_SEED)
    recipe.phase(
        phase.name,
        model,
        view,
        lambda step: batches_for(
            view, phase.scenes.pairs(recipe.photos, seed, step * phase.batch), phase.batch
        ),
        steps=phase.steps,
        schedule=trapezoid(phase.rate, decay=phase.decay),
        validation=lambda: batches_for(view, unseen.take(32), phase.batch).cache(),
        validate_every=8,
    )
    return model


def main() -> None:
    recipe = Recipe.from_command_line(__doc__)
    model = None
    for seed, phase in enumerate(PHASES, start=10):
        model = run_phase(recipe, phase, seed, model)


if __name__ == "__main__":
    main()
