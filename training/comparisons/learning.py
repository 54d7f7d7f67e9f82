"""Trains a second stage through each solver, from a start that favours none, until it is level."""

import dataclasses
import json
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import keras
import tensorflow as tf

from flowinpaint_tf.models import contract_of
from flowinpaint_tf.models.weights import load_networks, load_shipped
from flowinpaint_tf.training import Phase, run_recipe
from flowinpaint_tf.training.recipe import WEIGHTS
from training.comparisons.energies import ENERGIES, PAPER_ITERATIONS
from training.comparisons.results import typical_error, write_json
from training.comparisons.scoring import Variant
from training.paper_models import TRAINING_ITERATIONS, inpainting_phase, training_model
from training.second_stage import second_stage

START_STEPS, ROUND_STEPS = 3000, 400
_RATE, _AVERAGED_STEPS = 2e-4, 100
_LEAST_GAIN = 0.01
# Each energy wants its own scale of confidence, and the direct targets have that of TV.
_CONFIDENCE_SHIFTS = (-4.5, -3.0, -1.5, 0.0, 1.5, 3.0)
_SAMPLES_OF_A_SEED = 10**6


class Learned(NamedTuple):
    variant: Variant  # with the paper's iterations
    curve: list[float]  # the validation error at the start, and after each round


def has_levelled_off(curve: Sequence[float]) -> bool:
    """Whether two rounds in a row have failed to gain 1% on the best before them."""
    return len(curve) > 2 and min(curve[-2:]) > (1 - _LEAST_GAIN) * min(curve[:-2])


@dataclasses.dataclass
class Study:
    """All runs share the features of the shipped `tv`, and their matches in `folder`."""

    folder: Path
    material: Path | None

    def learn(self, name: str, seed: int) -> Learned:
        """Goes on from what `folder` holds."""
        energy, run = ENERGIES[name], self.folder / f"{name}-{seed}"
        model = self._start("tgv" if name == "tgv" else "tv", seed)
        # TGV learns its β, so it trains the solver that is saved with the model.
        own = model.get_layer("inpainting")
        solver = own if name == "tgv" else energy.solver(TRAINING_ITERATIONS)
        phase = dataclasses.replace(
            self._phase(ROUND_STEPS, model, solver, seed),
            schedule=lambda _: _RATE,
            # These targets would hold every row at TV's scale.
            auxiliary_weight=0.0,
            averaged_steps=_AVERAGED_STEPS,
        )
        error = _Validation(model, solver, phase)

        log = run / "curve.json"
        if (run / WEIGHTS).exists():
            load_networks(model.layers, run / WEIGHTS)
            curve = json.loads(log.read_text())
        else:
            curve = [_calibrate(model, error)]
            write_json(log, curve)
        while not has_levelled_off(curve):
            names = (f"round-{index}" for index in range(len(curve)))
            _run(model, [dataclasses.replace(phase, name=x, validation=None) for x in names], run)
            curve.append(error())
            write_json(log, curve)
        options = {"initial_beta": float(own.beta)} if name == "tgv" else {}
        return Learned(Variant(model, energy.solver(PAPER_ITERATIONS, **options)), curve)

    def _start(self, regularizer: str, seed: int) -> keras.Model:
        """Networks that have learned from random weights on direct targets, and met no solver."""
        keras.utils.set_random_seed(seed)
        start, run = training_model("tv"), self.folder / f"start-{seed}"
        load_shipped("tv", [start.get_layer("features")])
        _run(start, [self._phase(START_STEPS, start, None, seed)], run)
        model = training_model(regularizer)
        load_networks([x for x in model.layers if x.name != "inpainting"], run / WEIGHTS)
        return model

    def _phase(
        self, steps: int, model: keras.Model, solver: keras.Layer | None, seed: int
    ) -> Phase:
        phase = inpainting_phase("start", steps, model, solver, self.folder, self.material)
        first = seed * _SAMPLES_OF_A_SEED + (START_STEPS if solver else 0)
        return dataclasses.replace(phase, data=lambda start: phase.data(first + start))


class _Validation:
    """The geometric mean of the errors on a phase's validation crops."""

    def __init__(self, model: keras.Model, solver: keras.Layer, phase: Phase) -> None:
        parts = second_stage(model, solver, contract_of(model))
        self._flow = tf.function(keras.Model(parts.pair.inputs, parts.outputs["flow"]))
        self._crops = list(phase.validation().batch(1))

    def __call__(self) -> float:
        errors = (tf.norm(self._flow(list(x)) - truth, axis=-1) for x, truth in self._crops)
        return typical_error(float(tf.reduce_mean(x)) for x in errors)


def _calibrate(model: keras.Model, error: _Validation) -> float:
    """Moves the bias of the confidence to where this solver does best, and returns that error."""
    bias = model.get_layer("confidence").get_layer("head").bias
    start, errors = bias.numpy(), {}
    for shift in _CONFIDENCE_SHIFTS:
        bias.assign(start + shift)
        errors[shift] = error()
    best = min(errors, key=errors.__getitem__)
    bias.assign(start + best)
    return errors[best]


def _run(model: keras.Model, phases: Sequence[Phase], folder: Path) -> None:
    if run_recipe(model, phases, folder) < sum(phase.steps for phase in phases):
        raise SystemExit("Stopped. The same command goes on.")
