"""A trainer for frames without truth."""

from collections.abc import Sequence
from typing import Any

import keras
import tensorflow as tf

from flowinpaint_tf.layers import grid
from flowinpaint_tf.models.contract import Contract
from flowinpaint_tf.training.objective import Terms
from flowinpaint_tf.training.photometric import Start, comes_home, self_supervised
from flowinpaint_tf.training.trainer_model import Trainer


class SelfSupervisedTrainer(Trainer):
    """Steps on the photometric objective. Its checkpoints hold the starting weights too."""

    def __init__(self, contract: Contract, *, detailed: bool = False) -> None:
        super().__init__(contract, detailed=detailed)
        self._starting_weights = [
            self.add_weight(
                weight.shape, keras.initializers.Constant(weight.numpy()), trainable=False
            )
            for weight in self.network.trainable_variables
        ]

    def _add_metrics(self, tensors: Sequence[keras.KerasTensor], has_flow: bool) -> None:
        _, searches, predictions = self._blank_batch(tensors)
        flow = tf.zeros([1, 1, 1, 2])
        start = Start(predictions, flow, flow[..., :1])
        names = self._named(self_supervised([flow, flow], start, searches, predictions, flow))
        self._means = {name: keras.metrics.Mean(name=name.replace("/", "_")) for name in names}
        self._errors = []

    def _measure(self, batch: Any) -> tf.Tensor:
        frames = [tf.cast(frame, tf.float32) for frame in _frames_of(batch)]
        parts = self._arrange(self.network(frames, training=True))
        figures = self._named(self_supervised(frames, self._start(frames), *parts))
        for name, values in figures.items():
            self._means[name].update_state(values)
        return tf.reduce_mean(figures["loss"])

    def _named(self, terms: Terms) -> Terms:
        details = {f"loss/{name}": values for name, values in terms.items() if self._detailed}
        return {"loss": tf.add_n(list(terms.values())), **details}

    def _start(self, frames: list[tf.Tensor]) -> Start:
        def run(inputs: list[tf.Tensor]) -> Any:
            others = self.network.non_trainable_variables
            outputs, _ = self.network.stateless_call(
                self._starting_weights, others, inputs, training=True
            )
            return self._arrange(tf.nest.map_structure(tf.stop_gradient, outputs))

        _, predictions, flow = run(frames)
        if predictions[-1].occlusion is None:
            return Start(predictions, flow, comes_home(flow, run(frames[::-1])[2]))
        hidden = grid.upsampled(predictions[-1].occlusion, flow, predictions[-1].stride)
        inside = tf.cast(grid.border_margin(flow) > 0, tf.float32)
        return Start(predictions, flow, inside * tf.sigmoid(-hidden))


def _frames_of(batch: Any) -> list[tf.Tensor]:
    """Keras nests a pair of arrays once more. Any truth that comes with it is ignored."""
    nested = isinstance(batch, tuple | list) and isinstance(batch[0], tuple | list)
    frames = tf.nest.flatten(batch[0] if nested else batch)
    if len(frames) != 2 or not all(x.shape.is_compatible_with([None] * 3 + [3]) for x in frames):
        raise ValueError(
            "Expected batches of (first, second), each [batch, height, width, 3], received "
            f"{tf.nest.map_structure(lambda part: str(getattr(part, 'shape', part)), batch)}"
        )
    return frames
