"""Trains `default`: python -m training.default_model --photos FOLDER"""

from typing import Any, NamedTuple

import keras
import tensorflow as tf

from flowinpaint_tf.models.pyramid import SCHEDULES, build_pyramid_model
from training.muon import ConvolutionMuon
from training.recipe import VALIDATION_SEED, Recipe, copy_networks, trapezoid
from training.round_losses import RoundLoss, SearchLoss


class Phase(NamedTuple):
    name: str
    size: tuple[int, int]
    batch: int
    least_motion: float
    reach: int  # the largest motion, and the search range
    inpaintings: int  # how many to train, from the first
    guidance: float
    minutes: float
    rate: float
    decay: float
    veiled: float = 0.25


PHASES = (
    Phase("coarse", (160, 192), 2, 3.0, 96, 3, 1.0, 27, 4e-3, 0.1, veiled=0),
    Phase("whole", (160, 224), 1, 1.0, 96, 5, 0.5, 25, 3e-3, 0.5),
    Phase("large", (256, 384), 1, 4.0, 180, 5, 0.1, 17, 1.2e-3, 0.9),
)
# Each inpainting: the tap that holds it, its stride, and its weight in the loss.
INPAINTINGS = (
    ("before_quarter_round_0", 4, 0.5),
    ("before_quarter_round_1", 4, 0.5),
    ("before_half_round_0", 4, 1.0),
    ("before_full_round_0", 2, 1.0),
    ("stages", 1, 1.0),
)


def supervised_view(model: keras.Model, phase: Phase) -> keras.Model:
    """The model with an output and a loss for its search and for each inpainting."""
    *_, cost_x, cost_y = model.get_layer("correlation").output
    parts: list[Any] = [[cost_x, cost_y]]
    losses: list[keras.losses.Loss] = [SearchLoss(dtype="float32")]
    weights = [0.5]
    for tap, stride, weight in INPAINTINGS[: phase.inpaintings]:
        parts.append((model.outputs if tap == "stages" else []) + list(model.get_layer(tap).output))
        losses.append(RoundLoss(stride, phase.guidance))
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
    model = build_pyramid_model(SCHEDULES["balanced"], max_displacement=phase.reach)
    copy_networks(previous, model)
    view = supervised_view(model, phase)

    def batches(seed: int, start: int = 0) -> tf.data.Dataset:
        scenes = recipe.scenes(
            phase.size,
            seed,
            occlusion=True,
            veiled=phase.veiled,
            min_motion=phase.least_motion,
            max_motion=phase.reach,
            start=start,
        )
        return scenes.batch(phase.batch).map(
            lambda frames, *truth: (frames, (tf.concat(truth, -1),) * len(view.outputs))
        )

    recipe.phase(
        phase.name,
        model,
        view,
        lambda step: batches(seed, step * phase.batch).prefetch(2),
        minutes=phase.minutes,
        schedule=trapezoid(phase.rate, decay=phase.decay),
        validation=lambda: batches(VALIDATION_SEED).take(24 // phase.batch).cache(),
    )
    return model


def main() -> None:
    recipe = Recipe.from_command_line(__doc__)
    model = None
    for seed, phase in enumerate(PHASES, start=10):
        model = run_phase(recipe, phase, seed, model)


if __name__ == "__main__":
    main()
