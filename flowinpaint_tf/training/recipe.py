"""Recipes: tables of phases that train one model, over any number of processes and machines."""

import argparse
import contextlib
import dataclasses
import functools
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

import keras
import tensorflow as tf

from flowinpaint_tf.arguments import check_integer
from flowinpaint_tf.io.atomic import StrPath
from flowinpaint_tf.models.contract import Contract
from flowinpaint_tf.models.weights import load_networks, save_networks

from .board import Board
from .loop import train
from .objective import Terms, supervised
from .optimization import Schedule
from .progress import Progress
from .trainer_model import Trainer, check_stage, muon_for, select_stage

WEIGHTS = "networks.weights.h5"
# Muon's momentum spans about 20 steps.
_WARMUP_STEPS = 50


@dataclasses.dataclass(frozen=True)
class Phase:
    """One row of a recipe. It starts from the weights of the row before, with a new optimiser.

    Attributes:
        name: Also that of the phase's folder.
        data: From the number of the first sample to endless, unbatched pairs. Samples are counted
            over the whole recipe.
        schedule: From the share of the phase that is done to the learning rate.
        stage: "matching" trains the encoder, "inpainting" all the rest, "joint" everything.
        auxiliary_weight, rate_multipliers: As in `trainer`.
        averaged_steps: If above 1, the weights that are written, and that the next phase starts
            from, are a moving average over about this many steps.
        parts: Narrows the model's contract, such as to its first predictions.
        validation: Gives finite, unbatched pairs.
        objective: From the truth, the searches, the predictions and the keyword `auxiliary_weight`
            to each pair's losses, by name. The default is that of `trainer`.
    """

    name: str
    steps: int
    data: Callable[[int], tf.data.Dataset]
    schedule: Schedule
    batch_size: int = 1
    stage: str = "joint"
    auxiliary_weight: float = 0.0
    rate_multipliers: Mapping[str, float] = dataclasses.field(default_factory=dict)
    averaged_steps: int = 1
    parts: Callable[[Contract], Contract] | None = None
    validation: Callable[[], tf.data.Dataset] | None = None
    objective: Callable[..., Terms] | None = None

    def __post_init__(self) -> None:
        check_integer("steps", self.steps, 1)
        check_integer("batch_size", self.batch_size, 1)
        check_integer("averaged_steps", self.averaged_steps, 1)
        check_stage(self.stage)


def run_recipe(
    model: keras.Model,
    phases: Sequence[Phase],
    folder: StrPath,
    *,
    weights: StrPath | None = None,
    stop_after_minutes: float | None = None,
    checkpoint_seconds: float = 300.0,
    report: Callable[[str], None] = functools.partial(print, flush=True),  # noqa: B008
) -> int:
    """Trains `model` through the phases, and returns how many of all their steps it has had.

    It goes on from whichever is further: a checkpoint in `folder`, or the file `weights` alone,
    with a new optimiser and a short warm-up. SIGTERM ends it cleanly after the current step.

    Args:
        weights: The networks' weights and their step, replaced at every checkpoint. By default it
            is networks.weights.h5 in `folder`. Until it exists, `model` starts as it is.
        stop_after_minutes: Ends this call cleanly, whatever is left. Schedules count steps alone.
        report: Gets a line at each checkpoint.
    """
    names = [phase.name for phase in phases]
    if not names or len(set(names)) < len(names):
        raise ValueError(f"Expected phases with distinct names, received {names}")
    if stop_after_minutes is not None and not stop_after_minutes > 0:
        raise ValueError(f"Expected `stop_after_minutes` above 0, received {stop_after_minutes}")
    path = Path(folder) / WEIGHTS if weights is None else Path(weights)
    step = load_networks(model.layers, path) if path.exists() else 0
    path.parent.mkdir(parents=True, exist_ok=True)

    with _stop_request(stop_after_minutes) as should_stop:
        run = _RecipeRun(model, Path(folder), path, checkpoint_seconds, should_stop, report)
        begin = samples = 0
        for phase in phases:
            if begin <= step < begin + phase.steps and not should_stop():
                step = run.train(phase, begin, samples, step - begin)
            begin, samples = begin + phase.steps, samples + phase.steps * phase.batch_size
    report(f"{path}: step {step} of {begin}")
    return step


def recipe_options(description: str | None, name: str) -> argparse.ArgumentParser:
    """The command line that recipes share. Its options are the arguments of `run_recipe`."""
    parser = argparse.ArgumentParser(description=description)
    add = parser.add_argument
    add("--folder", type=Path, default=Path("runs", name), help="for checkpoints and logs")
    add("--weights", type=Path, help=f"to go on from and to replace (default: FOLDER/{WEIGHTS})")
    add("--stop-after-minutes", type=float, help="stop cleanly; the same command goes on")
    return parser


@dataclasses.dataclass
class _RecipeRun:
    model: keras.Model
    folder: Path
    weights: Path
    checkpoint_seconds: float
    should_stop: Callable[[], bool]
    report: Callable[[str], None]

    def train(self, phase: Phase, begin: int, samples: int, done: int) -> int:
        """`begin` steps and `samples` samples precede the phase. Returns the recipe's new step."""
        contract = select_stage(self.model, phase.stage)
        objective = functools.partial(
            phase.objective or supervised, auxiliary_weight=phase.auxiliary_weight
        )
        trainer = Trainer(
            phase.parts(contract) if phase.parts else contract, objective, detailed=True
        )
        averaging = {
            "use_ema": phase.averaged_steps > 1,
            "ema_momentum": 1 - 1 / phase.averaged_steps,
        }
        trainer.compile(
            muon_for(self.model, phase.schedule(0.0), phase.rate_multipliers, **averaging)
        )

        def batches(step: int) -> tf.data.Dataset:
            pairs = phase.data(samples + step * phase.batch_size)
            return pairs.batch(phase.batch_size, drop_remainder=True).prefetch(2)

        validation = phase.validation().batch(phase.batch_size) if phase.validation else None
        folder = self.folder / phase.name
        board = Board(folder / "logs", self.model, validation)

        def on_checkpoint(progress: Progress) -> None:
            with _averaged_weights(trainer):
                save_networks(self.model.layers, self.weights, step=begin + progress.step)
            board.log(progress)
            self.report(f"{phase.name}  {progress.headline()}")

        history = train(
            trainer,
            batches,
            folder,
            steps=phase.steps,
            first_step=done,
            schedule=phase.schedule,
            warmup_steps=min(_WARMUP_STEPS, phase.steps // 10),
            validation=validation,
            checkpoint_seconds=self.checkpoint_seconds,
            save=self.model,
            settings={"first step": begin, "stage": phase.stage, "batch_size": phase.batch_size},
            should_stop=self.should_stop,
            on_checkpoint=on_checkpoint,
        )
        # A finished checkpoint takes no step, and may be past a budget that has since been cut.
        step = begin + min(history[-1].step, phase.steps)
        save_networks(self.model.layers, self.weights, step=step)
        return step


@contextlib.contextmanager
def _averaged_weights(trainer: keras.Model) -> Iterator[None]:
    """Puts the optimiser's average in place for a while, if it keeps one and has begun to."""
    weights = trainer.trainable_weights
    latest = [weight.numpy() for weight in weights]
    if trainer.optimizer.iterations.numpy():
        trainer.optimizer.finalize_variable_values(weights)
    try:
        yield
    finally:
        for weight, value in zip(weights, latest, strict=True):
            weight.assign(value)


@contextlib.contextmanager
def _stop_request(minutes: float | None) -> Iterator[Callable[[], bool]]:
    """Gives a function that says whether the time is up or SIGTERM has come."""
    deadline = time.monotonic() + 60 * (minutes or math.inf)
    terminated = threading.Event()
    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            previous = signal.signal(signal.SIGTERM, lambda *_: terminated.set())
            stack.callback(signal.signal, signal.SIGTERM, previous or signal.SIG_DFL)
        yield lambda: terminated.is_set() or time.monotonic() >= deadline
