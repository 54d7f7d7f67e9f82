"""Several devices and machines, on tf.distribute."""

import json
import os
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import keras
import numpy as np
import tensorflow as tf

Logs = dict[str, tf.Tensor]


def make_strategy() -> tf.distribute.Strategy:
    """Spans the workers that TF_CONFIG names, or else this machine's GPUs, or else one device.

    With TF_CONFIG, call it before anything else uses TensorFlow. It waits for the other workers.
    """
    if _configured_workers() > 1:
        return tf.distribute.MultiWorkerMirroredStrategy()
    if len(tf.config.list_logical_devices("GPU")) > 1:
        return tf.distribute.MirroredStrategy()
    return tf.distribute.get_strategy()


def _configured_workers() -> int:
    text = os.environ.get("TF_CONFIG", "").strip() or "{}"
    try:
        config = json.loads(text)
        if not config.get("cluster"):
            return 1
        jobs = {job: config["cluster"].get(job, []) for job in ("chief", "worker")}
        if not 0 <= int(config["task"]["index"]) < len(jobs[config["task"]["type"]]):
            raise IndexError("the task is not in the cluster")
        if not all(isinstance(addresses, list) for addresses in jobs.values()):
            raise TypeError("addresses come in lists")
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise ValueError(
            'TF_CONFIG: expected JSON like {"cluster": {"worker": ["HOST:PORT", "HOST:PORT"]}, '
            f'"task": {{"type": "worker", "index": 0}}}}, received {text} ({error})'
        ) from None
    return sum(map(len, jobs.values()))


def worker_shard(strategy: tf.distribute.Strategy) -> tuple[int, int]:
    """This process's (index, count), for a data source's `shard`. Index 0 is the chief."""
    resolver = strategy.cluster_resolver
    jobs = resolver.cluster_spec().as_dict() if resolver else {}
    if not jobs:
        return 0, 1
    chiefs = len(jobs.get("chief", ()))
    index = int(resolver.task_id) + (chiefs if resolver.task_type == "worker" else 0)
    return index, chiefs + len(jobs.get("worker", ()))


def from_chief(strategy: tf.distribute.Strategy, arrays: Sequence[Any]) -> list[np.ndarray]:
    """Gives every worker the chief's numbers. All must call it, with the same shapes."""
    arrays = [np.asarray(array) for array in arrays]
    if worker_shard(strategy)[1] == 1:
        return list(arrays)
    flat = np.concatenate([array.astype(np.float64).ravel() for array in arrays])
    offers = strategy.experimental_distribute_values_from_function(
        lambda replica: tf.constant(
            flat if replica.replica_id_in_sync_group == 0 else np.zeros_like(flat)
        )
    )
    flat = strategy.reduce("SUM", offers, axis=None).numpy()
    pieces = np.split(flat, np.cumsum([array.size for array in arrays])[:-1])
    return [
        piece.reshape(array.shape).astype(array.dtype)
        for piece, array in zip(pieces, arrays, strict=True)
    ]


class _Conductor(keras.Model):
    """Lends `fit` and `evaluate` to a model that lives under a strategy.

    Keras's own handling fails with several workers, first on a per-replica batch and then on
    scalar logs. This model is made outside the strategy's scope, so Keras takes it for a plain one
    and hands it this worker's batches. It runs the real model's steps on the replicas itself.
    """

    def __init__(self, model: keras.Model) -> None:
        super().__init__()
        self.compile()
        # Closures, because Keras would adopt a model that is stored as an attribute.
        self.train_function = _on_replicas(model, model.train_step, split=True)
        self.test_function = _on_replicas(model, model.test_step, split=False)
        self.reset_metrics = lambda: model.reset_metrics()

    def get_metrics_result(self) -> Logs:
        """None of its own, so that Keras reports the real model's last logs."""
        return {}


def _on_replicas(
    model: keras.Model, step: Callable[[Any], Logs], split: bool
) -> Callable[[Iterator[Any]], Logs]:
    """With `split`, each of this worker's replicas gets a part of the batch; else all of it."""
    strategy = model.distribute_strategy
    parts = strategy.num_replicas_in_sync // worker_shard(strategy)[1] if split else 1

    @tf.function(reduce_retracing=True, autograph=False)
    def run(batch: Any) -> Logs:
        def part(replica: tf.distribute.experimental.ValueContext) -> Any:
            first = replica.replica_id_in_sync_group % parts
            return tf.nest.map_structure(lambda tensor: tensor[first::parts], batch)

        logs = strategy.run(step, (strategy.experimental_distribute_values_from_function(part),))
        return {name: strategy.reduce("MEAN", value, axis=None) for name, value in logs.items()}

    def run_next(iterator: Iterator[Any]) -> Logs:
        batch = next(iterator)
        size = len(tf.nest.flatten(batch)[0])
        if size % parts:
            raise ValueError(f"Expected batches that {parts} devices can share, received {size}")
        return run(batch)

    return run_next


def fittable(model: keras.Model) -> keras.Model:
    """The model itself on one device, or else a stand-in whose `fit` and `evaluate` run it."""
    return model if model.distribute_strategy.num_replicas_in_sync == 1 else _Conductor(model)
