"""A Keras model whose `fit` minimises the objective."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import keras
import tensorflow as tf

from flowinpaint_tf.metrics import EndPointError, OutlierRate
from flowinpaint_tf.models import contract_of
from flowinpaint_tf.models.contract import (
    Contract,
    Prediction,
    Search,
    extract_tensors,
    insert_tensors,
)
from flowinpaint_tf.models.weights import named_weights
from flowinpaint_tf.training.muon import Muon
from flowinpaint_tf.training.objective import Terms, supervised
from flowinpaint_tf.training.truth import Truth, length, mean

Objective = Callable[[Truth, Sequence[Search], Sequence[Prediction]], Terms]

STAGES = ("matching", "inpainting", "joint")


def muon_for(
    model: keras.Model, learning_rate: Any, multipliers: Mapping[str, float], **options: Any
) -> Muon:
    weights = named_weights(model.layers)
    optimizer = Muon(learning_rate, **options)
    # Sorted, so that a part's multiplier replaces that of its network.
    for name, multiplier in sorted(multipliers.items()):
        chosen = [weight for path, weight in weights.items() if path.startswith(f"{name}/")]
        if not chosen or not 0 <= multiplier < math.inf:
            networks = dict.fromkeys(path.partition("/")[0] for path in weights)
            raise ValueError(
                f"Expected `rate_multipliers` of at least 0 for some of {', '.join(networks)}, "
                f"received {multiplier!r} for {name!r}"
            )
        optimizer.multiply_rate(chosen, multiplier)
    return optimizer


def check_stage(stage: str) -> None:
    if stage not in STAGES:
        raise ValueError(f"stage: expected one of {', '.join(STAGES)}, received {stage!r}")


def select_stage(model: keras.Model, stage: str) -> Contract:
    """Freezes the networks that are not of the stage, and returns the parts that it supervises."""
    check_stage(stage)
    contract = contract_of(model)
    for layer in model.layers:
        own_stage = "matching" if layer is contract.pair.encoder else "inpainting"
        layer.trainable = stage in (own_stage, "joint")
    return contract._replace(predictions=[], outputs={}) if stage == "matching" else contract


class Trainer(keras.Model):
    """Computes the parts in a contract, and steps on the objective of them.

    Args:
        contract: A model's, or a part of it. Only what its searches, predictions and
            `outputs["flow"]` need is computed; without the last, no errors are reported.
        detailed: Whether to report each term, as "loss/NAME", and each prediction's end-point
            error, as "error/INDEX_stride_STRIDE".
    """

    def __init__(
        self, contract: Contract, objective: Objective = supervised, *, detailed: bool = False
    ) -> None:
        super().__init__(name=f"{contract.architecture}_trainer", dtype="float32")
        searches = contract.searches if contract.pair.encoder.trainable_weights else []
        parts = list(searches), list(contract.predictions), contract.outputs.get("flow")
        tensors: list[keras.KerasTensor] = []
        layout = extract_tensors(parts, tensors)
        self.network = keras.Model(contract.pair.inputs, tensors, name="predictions")
        if not self.network.trainable_weights:
            raise ValueError("Expected a model with some trainable network, received a frozen one")
        # Closures, because Keras would turn the records in an attribute into its own containers.
        self._arrange = lambda values: insert_tensors(
            layout, [tf.cast(value, tf.float32) for value in tf.nest.flatten(values)]
        )
        self._objective = objective
        self._detailed = detailed

        self._add_metrics(tensors, "flow" in contract.outputs)
        self.built = True

    def _add_metrics(self, tensors: Sequence[keras.KerasTensor], has_flow: bool) -> None:
        names = list(self._figures(*self._blank_batch(tensors)))
        self._means = {name: keras.metrics.Mean(name=name.replace("/", "_")) for name in names}
        self._errors = [EndPointError(), OutlierRate()] if has_flow else []

    @property
    def metrics(self) -> list[keras.Metric]:
        return [*self._means.values(), *self._errors]

    def compile(self, optimizer: Any, **options: Any) -> None:
        # A model may compile its own stock blocks, but XLA has no kernels for the custom ops.
        super().compile(optimizer, **{"jit_compile": False, **options})

    def call(self, inputs: Any, training: bool = False) -> tf.Tensor:
        return self._arrange(self.network(list(inputs), training=training))[2]

    def train_step(self, batch: Any) -> dict[str, tf.Tensor]:
        with tf.GradientTape() as tape:
            loss = self._measure(batch)
            # The optimiser adds up the devices' gradients.
            loss = self.optimizer.scale_loss(loss / self.distribute_strategy.num_replicas_in_sync)
        weights = self.trainable_weights
        self.optimizer.apply(tape.gradient(loss, weights), weights)
        return self.get_metrics_result()

    def test_step(self, batch: Any) -> dict[str, tf.Tensor]:
        self._measure(batch)
        return self.get_metrics_result()

    def get_metrics_result(self) -> dict[str, tf.Tensor]:
        named = {**self._means, **{metric.name: metric for metric in self._errors}}
        return {name: metric.result() for name, metric in named.items()}

    def _measure(self, batch: Any) -> tf.Tensor:
        """Updates the metrics and returns the batch's loss."""
        inputs, flow, occlusion = _unpack(batch, len(self.network.inputs))
        # In validation too: only so does a model keep large frames at the strides that it states.
        searches, predictions, estimate = self._arrange(self.network(inputs, training=True))
        figures = self._figures(Truth(flow, occlusion), searches, predictions)
        for name, values in figures.items():
            self._means[name].update_state(values)
        for metric in self._errors:
            metric.update_state(flow, estimate)
        return tf.reduce_mean(figures["loss"])

    def _figures(
        self, truth: Truth, searches: Sequence[Search], predictions: Sequence[Prediction]
    ) -> Terms:
        terms = self._objective(truth, searches, predictions)
        figures = {"loss": tf.add_n(list(terms.values()))}
        if self._detailed:
            figures |= {f"loss/{name}": values for name, values in terms.items()}
            for index, (flow, stride, *_) in enumerate(predictions):
                cells = truth.cells(stride, flow)
                error = stride * mean(length(flow - cells.flow), cells.known)
                figures[f"error/{index}_stride_{stride}"] = error
        return figures

    def _blank_batch(self, tensors: Sequence[keras.KerasTensor]) -> tuple[Truth, Any, Any]:
        """One cell of zeros, to learn the names of the metrics before the first step."""
        blanks = [tf.zeros([1, 1, 1, tensor.shape[3]]) for tensor in tensors]
        searches, predictions, _ = self._arrange(blanks)
        return Truth(tf.zeros([1, 1, 1, 2]), tf.zeros([1, 1, 1, 1])), searches, predictions


def _unpack(batch: Any, count: int) -> tuple[list[tf.Tensor], tf.Tensor, tf.Tensor | None]:
    if isinstance(batch, tuple | list) and len(batch) in (2, 3):
        inputs, *truth = (
            tf.nest.flatten(batch[0]),
            *(part for part in batch[1:] if part is not None),
        )
        shapes = [getattr(part, "shape", tf.TensorShape([])) for part in (*inputs, *truth)]
        channels = [*[None] * count, 2, 1]
        if (
            len(inputs) == count
            and truth
            and all(
                shape.is_compatible_with([None, None, None, size])
                for shape, size in zip(shapes, channels, strict=False)
            )
        ):
            return inputs, truth[0], truth[1] if len(truth) == 2 else None
    raise ValueError(
        "Expected batches of ((first, second), flow) or ((first, second), flow, occlusion), each "
        "[batch, height, width, channels] with 3, 3, 2 and 1 channels, received "
        f"{tf.nest.map_structure(lambda part: str(getattr(part, 'shape', part)), batch)}"
    )
