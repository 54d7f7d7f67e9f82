"""Layers around the solvers, with the coarse-to-fine hierarchy."""

import math
from collections.abc import Sequence
from typing import Any

import keras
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
from flowinpaint_tf.layers.grid import cell_means
from flowinpaint_tf.layers.hierarchy import Problem, upsample, upsample_slopes


class _Inpainting(OpLayer):
    # A cell gets this share of its four pixels' confidence: a boundary is half as many cells long.
    coarse_confidence = 0.5

    def __init__(
        self,
        iterations: int | Sequence[int],
        *,
        delta: float = 0.1,
        starting_levels: int = 0,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        levels = iterations if isinstance(iterations, Sequence) else [iterations]
        if not levels:
            raise ValueError("Expected `iterations` for at least one level, received none")
        if not delta > 0:
            raise ValueError(f"Expected `delta` above 0, received {delta}")
        self.iterations = tuple(check_integer("iterations", count, 0) for count in levels)
        self.delta = float(delta)
        self.starting_levels = check_integer("starting_levels", starting_levels, 0)

    def solve(self, problem: Problem, initial: tf.Tensor | None) -> tf.Tensor:
        """Solves each level, from the coarsest, starting at the upsampled solution of the last."""
        solution = None if initial is None else tf.cast(initial, tf.float32)
        schedule = self.iterations[:1] * self.starting_levels + self.iterations
        levels = [problem]
        for _ in schedule[1:]:
            levels.insert(0, levels[0].halved(self.coarse_confidence))
            solution = None if solution is None else cell_means(solution)
        if solution is None and len(levels) > 1:
            solution = levels[0].first_guess(self.delta)

        slopes = None
        for level, iterations in zip(levels, schedule, strict=True):
            if level is not levels[0]:
                solution = upsample(solution, level.data)
                slopes = None if slopes is None else upsample_slopes(slopes, level.data)
            options: dict[str, Any] = {} if slopes is None else {"initial_slopes": slopes}
            solution, slopes = self.solve_level(
                level, iterations=iterations, initial=solution, delta=self.delta, **options
            )
        return solution

    def solve_level(self, level: Problem, **options: Any) -> tuple[tf.Tensor, tf.Tensor | None]:
        """Returns the solution and its slopes, if it has any. The options are the op's."""
        if level.beta is None:
            return ops.tv_inpaint(*level[:3], **options), None
        return ops.tgv_inpaint(*level[:4], gate=level.gate, **options)

    def compute_output_shape(self, input_shape: list[Shape]) -> Shape:
        return tuple(input_shape[0])

    def compute_output_spec(self, inputs: list[Any], initial: Any = None) -> keras.KerasTensor:
        return per_pixel(inputs[0], inputs[0].shape[3])

    def get_config(self) -> dict[str, Any]:
        return {
            **super().get_config(),
            "iterations": list(self.iterations),
            "delta": self.delta,
            "starting_levels": self.starting_levels,
        }


@register
class TVInpainting(_Inpainting):
    """Fills in and cleans data, and lets it break where the weights are low: `ops.tv_inpaint`.

    Call it on `[data, confidence, weights]`: `[B,H,W,C]`, `[B,H,W,1]` and `[B,H,W,2]`, and
    optionally with `initial=`, shaped like `data`. It returns the float32 solution.

    Args:
        iterations: One number, or one for each level from coarse to fine. Each level is half the
            size of the next, and the last is at full size. Large holes need several levels.
        delta: Where the Huber function turns from quadratic to linear.
        starting_levels: How many still coarser levels to solve first, each with as many
            iterations as the first level. Together they cost a third of it.

    >>> depth = TVInpainting((200, 200, 400))([samples, confidence, weights])
    """

    def build(self, inputs_shape: list[Shape]) -> None:
        self.check_inputs(inputs_shape, "data", "confidence", "weights")

    def call(self, inputs: list[tf.Tensor], initial: tf.Tensor | None = None) -> tf.Tensor:
        return self.solve(Problem(*as_float32(inputs)), initial)


@register
class TGVInpainting(_Inpainting):
    """Is `TVInpainting` that fills holes with planes and not with constants: `ops.tgv_inpaint`.

    The layer learns one positive `beta`, the price of a change of slope, unless it is called with
    a map of it, `[B,H,W,1]`, as a fourth input. A fifth, of that shape and from 0 to 1, is the
    gate that chooses between TV and TGV at each pixel.

    Args:
        initial_beta: What `beta` is before training.

    >>> depth = TGVInpainting((200, 200, 400))([samples, confidence, weights])
    """

    def __init__(
        self,
        iterations: int | Sequence[int],
        *,
        delta: float = 0.1,
        initial_beta: float = 8.0,
        **kwargs: Any,
    ) -> None:
        super().__init__(iterations, delta=delta, **kwargs)
        if not 0 < initial_beta < math.inf:
            raise ValueError(f"Expected a finite `initial_beta` above 0, received {initial_beta}")
        self.initial_beta = float(initial_beta)
        self.log_beta: keras.Variable | None = None

    def build(self, inputs_shape: list[Shape]) -> None:
        self.check_inputs(inputs_shape, "data", "confidence", "weights", "beta", "gate", optional=2)
        if len(inputs_shape) == 3:
            self.log_beta = self.add_weight(
                name="log_beta",
                shape=(),
                dtype="float32",
                initializer=keras.initializers.Constant(math.log(self.initial_beta)),
                autocast=False,
            )

    @property
    def beta(self) -> tf.Tensor:
        if self.log_beta is None:
            raise ValueError(
                f"{self.name} has no `beta` of its own: it is not built yet, or was first called "
                "with a map of it"
            )
        return tf.exp(self.log_beta)

    def call(self, inputs: list[tf.Tensor], initial: tf.Tensor | None = None) -> tf.Tensor:
        tensors = as_float32(inputs)
        if len(tensors) == 3:
            tensors.append(self.beta)
        return self.solve(Problem(*tensors), initial)

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "initial_beta": self.initial_beta}
