"""One stage of training from start to finish: what `flowinpaint train` runs."""

import functools
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import keras
import tensorflow as tf

from flowinpaint_tf.arguments import check_integer
from flowinpaint_tf.io.atomic import StrPath
from flowinpaint_tf.legacy import runs as legacy
from flowinpaint_tf.models import build_model, load_model
from flowinpaint_tf.models.preset_table import ALIASES, NAMES

from .board import Board
from .distribution import from_chief, make_strategy, worker_shard
from .loop import Observer, train
from .muon import Muon
from .objective import supervised
from .optimization import warmup_cosine
from .progress import Budget, Progress
from .self_supervised import SelfSupervisedTrainer
from .sources import VALIDATION_SEED, Batching, Source, stored_source, synthetic_source
from .trainer_model import Trainer, check_stage, select_stage
from .video_source import video_source

_OF_A_NEW_MODEL = ("regularizer", "iterations")
_FINE_TUNING_RATE, _FROM_SCRATCH_RATE = 1e-4, 1e-3
# The solver's gradient alone saturates the sigmoids of untrained networks.
_FROM_SCRATCH_AUXILIARY_WEIGHT = 0.1


def train_stage(
    folder: StrPath,
    *,
    stage: str = "inpainting",
    steps: int | None = None,
    minutes: float | None = None,
    data: str = "synthetic",
    root: StrPath | None = None,
    photos: StrPath | None = None,
    size: tuple[int, int] = (192, 192),
    batch_size: int = 2,
    model: StrPath | None = None,
    model_options: Mapping[str, Any] | None = None,
    learning_rate: float | None = None,
    seed: int = 0,
    checkpoint_seconds: float = 60.0,
    strategy: tf.distribute.Strategy | None = None,
    on_step: Observer | None = None,
    on_checkpoint: Observer | None = None,
) -> list[Progress]:
    """Trains or resumes a run in `folder`, whose `model.keras` is the result.

    Args:
        stage: "matching" trains the features, "inpainting" all the rest, "joint" everything.
        data: "synthetic", which may take `photos`; a data set of `fi.data.load` at `root`; or
            "video", which fine-tunes `model`, by default "auto", on `root` without truth.
        size: (height, width) of the scenes or crops.
        batch_size: Pairs in a step, over all devices and workers.
        model: A name or a file to fine-tune. Without one, a new model is built: from scratch for
            "matching", and otherwise on the shipped features.
        model_options: Arguments for `load_model`, or without `model` for `build_model`.
        learning_rate: The peak; by default 1e-3, or 1e-4 for "joint" or a shipped model.
        strategy: By default `make_strategy()`.

    The other arguments and the result are those of `train`.
    """
    check_stage(stage)
    Budget(steps, minutes)
    has_truth = data != "video"
    if not has_truth and stage == "matching":
        raise ValueError("stage: video has no truth for the features alone; use joint")
    if model is None and not has_truth:
        model = "auto"
    # What is already well trained only needs adjusting.
    fine_tuning = stage == "joint" or model in NAMES or not has_truth
    if learning_rate is None:
        learning_rate = _FINE_TUNING_RATE if fine_tuning else _FROM_SCRATCH_RATE
    schedule = warmup_cosine(learning_rate)
    if check_integer("seed", seed, 0) >= VALIDATION_SEED:
        raise ValueError(f"seed: expected a number below {VALIDATION_SEED}, received {seed}")
    options = {"precision": "float32", **(model_options or {})}
    _check_model_options(model, options)

    strategy = strategy or make_strategy()
    if check_integer("batch_size", batch_size, 1) % strategy.num_replicas_in_sync:
        raise ValueError(
            f"batch_size: expected a multiple of the {strategy.num_replicas_in_sync} devices, "
            f"received {batch_size}"
        )
    shard = worker_shard(strategy)
    source = _source(Batching(size, batch_size, seed, shard), data, root, photos)
    began_in_0_1 = from_chief(strategy, [shard[0] == 0 and legacy.is_legacy_run(Path(folder))])[0]
    keras.utils.set_random_seed(seed)
    with strategy.scope():
        if model is None:
            result = build_model(**{"features": None if stage == "matching" else "tv", **options})
        else:
            result = load_model(model, **options)
        parts = select_stage(result, stage)
        if began_in_0_1:
            compiled = legacy.compile_stage(result, stage)
        elif not has_truth:
            compiled = SelfSupervisedTrainer(parts, detailed=True)
            compiled.compile(Muon())
        else:
            weight = 0.0 if fine_tuning else _FROM_SCRATCH_AUXILIARY_WEIGHT
            objective = functools.partial(supervised, auxiliary_weight=weight)
            compiled = Trainer(parts, objective, detailed=True)
            compiled.compile(Muon())

    def fed(batches: tf.data.Dataset) -> tf.data.Dataset:
        return legacy.with_targets(batches, compiled) if began_in_0_1 else batches

    shown = source.make_data(0) if has_truth and source.validation is None else source.validation
    board = Board(Path(folder) / "logs", result, shown) if shard[0] == 0 else None

    def named(progress: Progress) -> Progress:
        several = stage == "joint" or len(parts.predictions) > 1
        return legacy.with_both_names(progress) if several else progress

    def report(progress: Progress) -> None:
        if board:
            board.log(progress)
        if on_checkpoint:
            on_checkpoint(named(progress))

    settings = {
        "stage": stage,
        "data": data,
        "size": size,
        "batch_size": batch_size,
        "seed": seed,
        "model": model and _stored_name(model),
        **{name: options.get(name) for name in (*_OF_A_NEW_MODEL, "max_displacement", "quality")},
    }
    if not began_in_0_1:
        settings["objective"] = "supervised" if has_truth else "self-supervised"
    history = train(
        compiled,
        lambda step: fed(source.make_data(step)),
        folder,
        steps=steps,
        minutes=minutes,
        schedule=schedule,
        validation=None if source.validation is None else fed(source.validation),
        checkpoint_seconds=checkpoint_seconds,
        save=result,
        settings=settings,
        on_step=on_step and (lambda progress: on_step(named(progress))),
        on_checkpoint=report,
    )
    return [named(progress) for progress in history]


def _stored_name(model: StrPath) -> str:
    """One name for each model, so that a run cannot resume as another when "auto" changes."""
    name = ALIASES.get(str(model), os.path.basename(model))
    return "default" if name == ALIASES["default"] else name


def _check_model_options(model: StrPath | None, options: Mapping[str, Any]) -> None:
    if model is None and "quality" in options:
        raise ValueError("quality: expected a model to fine-tune; a new one takes iterations")
    for name in _OF_A_NEW_MODEL:
        if model is not None and name in options:
            raise ValueError(f"{name}: this shapes a new model, but {model} is to be fine-tuned")


def _source(batching: Batching, data: str, root: StrPath | None, photos: StrPath | None) -> Source:
    if data == "synthetic":
        if root is not None:
            raise ValueError(f"root: expected the name of the data set that is in {root}, as data")
        return synthetic_source(batching, None if photos is None else Path(photos))
    if photos is not None:
        raise ValueError(f"photos: these texture synthetic scenes, but the data is {data}")
    if root is None:
        what = "a video" if data == "video" else f"the folder or archive of {data}"
        raise ValueError(f"root: expected {what}, received none")
    if data == "video":
        return video_source(batching, root)
    return stored_source(batching, data, Path(root))
