"""Layers around the matching ops."""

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
from flowinpaint_tf.ops.correlation import check_precision


class _MatchingLayer(OpLayer):
    input_names: tuple[str, ...]

    def build(self, input_shape: list[Shape]) -> None:
        self.check_inputs(input_shape, *self.input_names)

    def compute_output_shape(self, input_shape: list[Shape]) -> Any:
        specs = self.compute_output_spec([keras.KerasTensor(shape) for shape in input_shape])
        return keras.tree.map_structure(lambda spec: spec.shape, specs)


@register
class MinProjectedCorrelation(_MatchingLayer):
    """Searches a large window for each pixel's match: `ops.min_projected_correlation`.

    Call it on `[first, second]`, features `[B,H,W,C]`. It returns a dict of `cost_x` and `cost_y`,
    float32 `[B,H,W,2 * radius]`, and `best`, int32 `[B,H,W,2]`.

    Args:
        radius: Displacements run from -radius to radius - 1.
        bidirectional: Whether to add `backward_cost_x`, `backward_cost_y` and `backward_best`.
        precision: "exact" or "int8".

    >>> best = MinProjectedCorrelation(radius=16)([first, second])["best"]
    """

    input_names = ("first", "second")

    def __init__(
        self, radius: int, *, bidirectional: bool = False, precision: str = "exact", **kwargs: Any
    ) -> None:
        super().__init__(**kwargs)
        check_precision(precision)
        self.radius = check_integer("radius", radius, 1)
        self.bidirectional = bidirectional
        self.precision = precision

    def call(self, inputs: list[tf.Tensor]) -> dict[str, tf.Tensor]:
        first, second = as_float32(inputs)
        if self.bidirectional:
            return _flatten(
                *ops.bidirectional_correlation(first, second, self.radius, precision=self.precision)
            )
        return _flatten(
            ops.min_projected_correlation(first, second, self.radius, precision=self.precision)
        )

    def compute_output_spec(self, inputs: list[Any]) -> dict[str, keras.KerasTensor]:
        def direction() -> ops.Correlation:
            costs = [per_pixel(inputs[0], 2 * self.radius) for _ in "xy"]
            return ops.Correlation(costs[0], costs[1], per_pixel(inputs[0], 2, "int32"))

        return _flatten(direction(), direction() if self.bidirectional else None)

    def get_config(self) -> dict[str, Any]:
        return {
            **super().get_config(),
            "radius": self.radius,
            "bidirectional": self.bidirectional,
            "precision": self.precision,
        }


def _flatten(forward: ops.Correlation, backward: ops.Correlation | None = None) -> dict[str, Any]:
    others = backward._asdict() if backward else {}
    return forward._asdict() | {f"backward_{name}": value for name, value in others.items()}


@register
class QuadFit(_MatchingLayer):
    """Refines half-size matches to fractions of a full-size pixel: `ops.quad_fit`.

    Call it on `[first, second, coarse_flow]`: features `[B,H,W,C]` and int32
    `[B,ceil(H/2),ceil(W/2),2]`. It returns a dict of `flow` `[B,H,W,2]` and `cost` `[B,H,W,1]`.

    Args:
        symmetric: Whether to try the pixel before twice the coarse flow too.

    >>> flow = QuadFit()([first, second, correlation["best"]])["flow"]
    """

    input_names = ("first", "second", "coarse_flow")

    def __init__(self, *, symmetric: bool = False, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.symmetric = symmetric

    def call(self, inputs: list[tf.Tensor]) -> dict[str, tf.Tensor]:
        first, second = as_float32(inputs[:2])
        return ops.quad_fit(first, second, inputs[2], symmetric=self.symmetric)._asdict()

    def compute_output_spec(self, inputs: list[Any]) -> dict[str, keras.KerasTensor]:
        return {"flow": per_pixel(inputs[0], 2), "cost": per_pixel(inputs[0], 1)}

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "symmetric": self.symmetric}


@register
class LocalCorrelation(_MatchingLayer):
    """Scores a small window around where a flow points: `ops.local_correlation`.

    Call it on `[first, second, flow]`: features `[B,H,W,C]` and `[B,H,W,2]`. It returns float32
    `[B,H,W,(2 * radius + 1)²]`.

    >>> scores = LocalCorrelation(radius=3)([first, second, flow])
    """

    input_names = ("first", "second", "flow")

    def __init__(self, radius: int, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.radius = check_integer("radius", radius, 0)

    def call(self, inputs: list[tf.Tensor]) -> tf.Tensor:
        first, second, flow = as_float32(inputs)
        return ops.local_correlation(first, second, flow, self.radius)

    def compute_output_spec(self, inputs: list[Any]) -> keras.KerasTensor:
        return per_pixel(inputs[0], (2 * self.radius + 1) ** 2)

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "radius": self.radius}
