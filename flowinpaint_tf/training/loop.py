"""`model.fit` with a budget, a schedule, checkpoints and resumption."""

import contextlib
import dataclasses
import gc
import math
import re
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from flowinpaint_tf.io.atomic import StrPath
from flowinpaint_tf.ops.memory import renew_kept_memory

from .distribution import fittable, from_chief, worker_shard
from .optimization import Schedule
from .progress import Budget, Progress
from .run_folder import RunFolder

Observer = Callable[[Progress], None]


class Diverged(ValueError):
    """Training met NaN or infinity. The last good checkpoint is still in the run's folder."""


def train(
    model: keras.Model,
    make_data: Callable[[int], tf.data.Dataset],
    folder: StrPath,
    *,
    steps: int | None = None,
    minutes: float | None = None,
    first_step: int = 0,
    schedule: Schedule | None = None,
    warmup_steps: int = 0,
    validation: tf.data.Dataset | None = None,
    validate_every: int = 5,
    checkpoint_seconds: float = 60.0,
    save: keras.Model | None = None,
    settings: Mapping[str, Any] | None = None,
    should_stop: Callable[[], bool] | None = None,
    on_step: Observer | None = None,
    on_checkpoint: Observer | None = None,
) -> list[Progress]:
    """Fits a compiled model until the budget is spent, resuming from `folder` if it can.

    With several workers, all call this alike. Only the chief uses the folder and the observers.

    Args:
        model: Built and compiled, in a strategy's scope if there is one. Call this outside it.
        make_data: Given the number of steps already done, returns this worker's batches from
            there on, without end.
        folder: Holds the checkpoint: weights, optimiser, step, time spent and history.
        steps: The budget in steps, over all restarts.
        minutes: The budget in wall-clock minutes, over all restarts.
        first_step: How many of `steps` the model's weights have had already. A checkpoint from
            before that is replaced.
        schedule: From the share of the budget that is spent, to the learning rate.
        warmup_steps: Over how many of a new optimiser's steps the rate rises to the schedule's.
        validation: Finite batches, evaluated first, last, and at every `validate_every`-th
            checkpoint.
        save: A model that shares the weights, to write to `model.keras` at each checkpoint.
        settings: JSON values that a resumed run must repeat.
        should_stop: Asked after each step. True ends this call with a checkpoint.

    Returns:
        The progress at every checkpoint of the folder; nothing on workers other than the chief.

    Raises:
        Diverged: On a non-finite loss or weight, or when an op refuses non-finite input.
    """
    if getattr(model, "optimizer", None) is None or not model.built:
        raise ValueError("model: expected a built and compiled Keras model")
    if validate_every < 1 or not checkpoint_seconds >= 0:
        raise ValueError(
            "Expected validate_every of at least 1 and checkpoint_seconds of at least 0, "
            f"received {validate_every} and {checkpoint_seconds}"
        )
    if validation is not None and validation.cardinality() == tf.data.INFINITE_CARDINALITY:
        raise ValueError("validation: expected a finite data set; take() a part of this one")
    chief = worker_shard(model.distribute_strategy)[0] == 0
    run = _Run(
        trained=model,
        folder=RunFolder(folder, settings or {}),
        budget=Budget(steps, minutes),
        first_step=first_step,
        schedule=schedule,
        warmup_steps=warmup_steps,
        validation=validation,
        validate_every=validate_every,
        checkpoint_seconds=checkpoint_seconds,
        saved=save,
        should_stop=should_stop,
        on_step=on_step if chief else None,
        on_checkpoint=on_checkpoint if chief else None,
        chief=chief,
    )
    with run.folder.claimed() if chief else contextlib.nullcontext(), _plain_errors(run):
        run.resume()
        run.finish(make_data)
    return run.history


@dataclasses.dataclass(eq=False)
class _Run(keras.callbacks.Callback):
    """Every worker takes each decision from the chief's clock, so they all take the same."""

    trained: keras.Model
    folder: RunFolder
    budget: Budget
    first_step: int
    schedule: Schedule | None
    warmup_steps: int
    validation: tf.data.Dataset | None
    validate_every: int
    checkpoint_seconds: float
    saved: keras.Model | None
    should_stop: Callable[[], bool] | None
    on_step: Observer | None
    on_checkpoint: Observer | None
    chief: bool

    def __post_init__(self) -> None:
        super().__init__()
        self.strategy = self.trained.distribute_strategy
        optimizer = self.trained.optimizer
        if not optimizer.built:
            with self.strategy.scope():
                optimizer.build(self.trained.trainable_variables)
        self.variables = [*self.trained.variables, *optimizer.variables]
        self.runner = fittable(self.trained)
        self.history: list[Progress] = []
        self.now = Progress(self.first_step, 0.0, 0.0, {})
        self.checkpoints = 0
        self.last_checkpoint = self.now
        self.interrupt_wanted = False
        self.stopped = False

    def resume(self) -> None:
        if self.chief:
            self.history = self.folder.restore(self.variables, self.first_step)
        last = self.history[-1] if self.history else self.now
        position, *values = from_chief(
            self.strategy, [[last.step, last.seconds, len(self.history)], *self._values()]
        )
        for variable, value in zip(self.variables, values, strict=True):
            variable.assign(value)
        step, seconds, self.checkpoints = int(position[0]), float(position[1]), int(position[2])
        self.now = self.last_checkpoint = Progress(
            step, seconds, self.budget.spent(step, seconds), {}
        )
        if not self.checkpoints:
            self._checkpoint(validate=True)
        elif self.chief and self.saved is not None:
            self.folder.save_model(self.saved)  # A kill may have come between the two files.

    def finish(self, make_data: Callable[[int], tf.data.Dataset]) -> None:
        if self.now.fraction == 1:
            return
        batches = make_data(self.now.step)
        self.clock_origin = time.monotonic() - self.now.seconds
        with self._deferring_interrupts():
            self.runner.fit(batches, shuffle=False, verbose=0, callbacks=[self])
        # Keras leaves its iterator in a cycle. A generator closes only while `batches` lives.
        gc.collect()
        if self.stopped:
            return
        if self.now.fraction < 1:
            raise ValueError(f"The training data ended after step {self.now.step}; repeat() it")
        # After fit, which first moves an optimiser's averaged weights into the model.
        self._checkpoint(validate=True)

    def on_train_batch_begin(self, batch: int, logs: Any = None) -> None:
        renew_kept_memory()
        if self.schedule:
            optimizer = self.trained.optimizer
            warmed = min(1.0, (int(optimizer.iterations.numpy()) + 1) / (self.warmup_steps + 1))
            optimizer.learning_rate = warmed * float(self.schedule(self.now.fraction))

    def on_train_batch_end(self, batch: int, logs: Any = None) -> None:
        metrics = {name: float(value) for name, value in logs.items()}
        if not math.isfinite(metrics["loss"]):
            raise self.diverged(f"the loss is {metrics['loss']}")
        metrics["learning_rate"] = float(np.asarray(self.trained.optimizer.learning_rate))
        stop_wanted = bool(self.should_stop and self.should_stop())
        clock = [time.monotonic() - self.clock_origin, self.interrupt_wanted, stop_wanted]
        seconds, interrupted, stopped = from_chief(self.strategy, [clock])[0].tolist()
        step = self.now.step + 1
        self.now = Progress(step, seconds, self.budget.spent(step, seconds), metrics)
        if self.on_step:
            self.on_step(self.now)
        if self.now.fraction == 1:
            self.runner.stop_training = True
        elif interrupted:
            self._checkpoint(validate=False)
            raise KeyboardInterrupt
        elif stopped:
            self._checkpoint(validate=False)
            self.stopped = self.runner.stop_training = True
        elif seconds - self.last_checkpoint.seconds >= self.checkpoint_seconds:
            self._checkpoint(validate=self.checkpoints % self.validate_every == 0)

    def _values(self) -> list[np.ndarray]:
        return [variable.numpy() for variable in self.variables]

    def _checkpoint(self, validate: bool) -> None:
        values, progress = self._values(), self.now
        if not all(np.isfinite(value).all() for value in values):
            raise self.diverged("a weight or its optimiser's state is not finite")
        if validate and self.validation is not None:
            scores = self.runner.evaluate(self.validation, verbose=0, return_dict=True)
            if not math.isfinite(scores["loss"]):
                raise self.diverged(f"the validation loss is {scores['loss']}")
            scores = {f"val_{name}": float(value) for name, value in scores.items()}
            progress = dataclasses.replace(progress, metrics=progress.metrics | scores)
        self.trained.reset_metrics()
        if self.chief:
            self.history.append(progress)
            self.folder.save(values, self.history)
            if self.saved is not None:
                self.folder.save_model(self.saved)
        self.checkpoints += 1
        self.last_checkpoint = progress
        if self.on_checkpoint:
            self.on_checkpoint(progress)

    def diverged(self, reason: str) -> Diverged:
        kept = f"the checkpoint of step {self.last_checkpoint.step} is kept in {self.folder.path}"
        advice = f"; {kept}. Try a lower learning rate." if self.checkpoints else ""
        return Diverged(f"Training stopped after step {self.now.step}: {reason}{advice}")

    @contextlib.contextmanager
    def _deferring_interrupts(self) -> Iterator[None]:
        """The first Ctrl-C finishes the step and saves it; a second stops at once."""
        if not (
            self.chief
            and threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        ):
            yield
            return

        def defer(*_: object) -> None:
            self.interrupt_wanted = True
            signal.signal(signal.SIGINT, signal.default_int_handler)

        signal.signal(signal.SIGINT, defer)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)


@contextlib.contextmanager
def _plain_errors(run: _Run) -> Iterator[None]:
    """TensorFlow wraps what goes wrong inside a graph in pages of text; this digs it out."""
    try:
        yield
    except tf.errors.OpError as error:
        # The indented lines are a traceback.
        text = re.sub(r"^[ \t].*", "", error.message, flags=re.MULTILINE)
        if unreadable := re.search(r"\b(?:Value|OS|FileNotFound|Permission)Error: (.+)", text):
            raise ValueError(unreadable[1]) from error
        refusal = re.search(r".*\b(?:finite|nan|inf)\b.*", text, re.IGNORECASE)
        if refusal and isinstance(error, tf.errors.InvalidArgumentError):
            raise run.diverged(refusal[0].strip()) from error
        lost = tf.errors.UnavailableError, tf.errors.AbortedError, tf.errors.CancelledError
        if isinstance(error, lost) and worker_shard(run.strategy)[1] > 1:
            raise ConnectionError(
                f"Lost another worker after step {run.now.step}; start all of them again to resume"
            ) from error
        raise
