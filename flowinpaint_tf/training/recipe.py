"""One stage of training from start to finish: what `flowinpaint train` runs."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import keras
import tensorflow as tf

from flowinpaint_tf.data.arguments import check_whole
from flowinpaint_tf.io.atomic import StrPath
from flowinpaint_tf.models import build_model, load_model
from flowinpaint_tf.models.loading import SHIPPED

from .board import Board
from .distribution import make_strategy, worker_shard
from .loop import Observer, train
from .optimization import warmup_cosine
from .progress import Budget, Progress
from .sources import VALIDATION_SEED, Batching, Source, stored_source, synthetic_source
from .stages import check_stage, compile_stage, with_targets

_OF_A_NEW_MODEL = ("regularizer", "iterations")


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
        data: "synthetic", which may take `photos`, or a data set of `fi.data.load` at `root`.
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
    if learning_rate is None:
        # What is already well trained only needs adjusting.
        learning_rate = 1e-4 if stage == "joint" or model in SHIPPED else 1e-3
    schedule = warmup_cosine(learning_rate)
    if check_whole("seed", seed, 0) >= VALIDATION_SEED:
        raise ValueError(f"seed: expected a number below {VALIDATION_SEED}, received {seed}")
    options = {"precision": "float32", **(model_options or {})}
    _check_model_options(model, options)

    strategy = strategy or make_strategy()
    if check_whole("batch_size", batch_size, 1) % strategy.num_replicas_in_sync:
        raise ValueError(
            f"batch_size: expected a multiple of the {strategy.num_replicas_in_sync} devices, "
            f"received {batch_size}"
        )
    shard = worker_shard(strategy)
    source = _source(Batching(size, batch_size, seed, shard), data, root, photos)
    keras.utils.set_random_seed(seed)
    with strategy.scope():
        if model is None:
            result = build_model(**{"features": None if stage == "matching" else "tv", **options})
        else:
            result = load_model(model, **options)
        compiled = compile_stage(result, stage)

    shown = source.make_data(0) if source.validation is None else source.validation
    board = Board(Path(folder) / "logs", result, shown) if shard[0] == 0 else None

    def report(progress: Progress) -> None:
        if board:
            board.log(progress)
        if on_checkpoint:
            on_checkpoint(progress)

    settings = {
        "stage": stage,
        "data": data,
        "size": size,
        "batch_size": batch_size,
        "seed": seed,
        "model": model and os.path.basename(model),
        **{name: options.get(name) for name in (*_OF_A_NEW_MODEL, "max_displacement", "quality")},
    }
    return train(
        compiled,
        lambda step: with_targets(source.make_data(step), compiled),
        folder,
        steps=steps,
        minutes=minutes,
        schedule=schedule,
        validation=None if source.validation is None else with_targets(source.validation, compiled),
        checkpoint_seconds=checkpoint_seconds,
        save=result,
        settings=settings,
        on_step=on_step,
        on_checkpoint=report,
    )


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
        raise ValueError(f"root: expected the folder or archive of {data}, received none")
    return stored_source(batching, data, Path(root))
