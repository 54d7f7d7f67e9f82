"""A TV solver that learns its own schedule."""

from typing import Any

import keras
import numpy as np
import tensorflow as tf

from flowinpaint_tf import ops
from flowinpaint_tf.arguments import check_integer
from flowinpaint_tf.layers.base import (
    OpLayer,
    Shape,
    as_float32,
    per_pixel,
    register,
)
from flowinpaint_tf.ops.stock.fista import momenta


@register
class LearnedStepTVInpainting(OpLayer):
    """Is `TVInpainting` on one level, with a trainable step size and momentum for each iteration.

    It starts out as FISTA. Each iteration is an op of its own, so it suits a few dozen at most.

    >>> flow = LearnedStepTVInpainting(10)([matches, confidence, weights], initial=flow)
    """

    def __init__(self, iterations: int, *, delta: float = 0.1, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.iterations = check_integer("iterations", iterations, 1)
        self.delta = float(delta)

    def build(self, inputs_shape: list[Shape]) -> None:
        self.check_inputs(inputs_shape, "data", "confidence", "weights")
        self.steps = self._schedule("steps", np.ones(self.iterations))
        # What follows the last iteration is never used.
        self.momenta = self._schedule("momenta", np.array(momenta(self.iterations - 1)))

    def call(self, inputs: list[tf.Tensor], initial: tf.Tensor | None = None) -> tf.Tensor:
        problem = as_float32(inputs)

        def iterate(start: tf.Tensor | None, iterations: int) -> tf.Tensor:
            return ops.tv_inpaint(*problem, iterations=iterations, initial=start, delta=self.delta)

        solution = previous = ahead = iterate(initial, 0)
        for index in range(self.iterations):
            if index:
                ahead = solution + self.momenta[index - 1] * (solution - previous)
            previous, solution = solution, ahead + self.steps[index] * (iterate(ahead, 1) - ahead)
        return solution

    def compute_output_shape(self, input_shape: list[Shape]) -> Shape:
        return tuple(input_shape[0])

    def compute_output_spec(self, inputs: list[Any], initial: Any = None) -> keras.KerasTensor:
        return per_pixel(inputs[0], inputs[0].shape[3])

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "iterations": self.iterations, "delta": self.delta}

    def _schedule(self, name: str, values: np.ndarray) -> keras.Variable:
        return self.add_weight(
            name=name,
            shape=values.shape,
            dtype="float32",
            initializer=lambda shape, dtype: tf.constant(values, dtype),
            autocast=False,
        )
