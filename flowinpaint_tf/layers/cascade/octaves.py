"""Large frames are searched at a reduced size, and their flow is refined back up, by octaves."""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import keras
import tensorflow as tf

from flowinpaint_tf import ops
from flowinpaint_tf.layers import grid
from flowinpaint_tf.layers.base import Float32Layer, OpLayer, per_pixel, register
from flowinpaint_tf.layers.cascade.upsampling import convex_upsampled

_MOST_OCTAVES = 8
Count: TypeAlias = int | tf.Tensor
State = TypeVar("State")


@register
class Reduction(Float32Layer):
    """Halves a frame until it has at most `pixels`. In training it keeps its size."""

    def __init__(self, pixels: int, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.pixels = pixels

    def call(self, frame: tf.Tensor, training: bool = False) -> tf.Tensor:
        return _halved(frame, _octaves(frame, self.pixels, training))

    def compute_output_spec(self, frame: Any, training: bool = False) -> keras.KerasTensor:
        return keras.KerasTensor((frame.shape[0], None, None, 3))

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "pixels": self.pixels}


@register
class UpwardRefinement(OpLayer):
    """Matches, weighs and inpaints on cells of 2x2 pixels, at the reduced size and then above it.

    Call it on `[first, second, flow, cues]`: whole standardised frames, flow at half their reduced
    size, and cues at a quarter. It returns a dict at the frames' size: `flow`, `matches`,
    `confidence`, `diffusion`, and `cues` with the error in pixels.

    Args:
        network: Maps `[first, second, flow, cues]` to the solver's inputs, cues and `upsampling`.
        pixels: As in `Reduction`.
        octaves: The most octaves above the reduced size to refine. The rest is interpolated.
        updates: Refinement iterations at each size.
        iterations: Of the solver.
    """

    def __init__(
        self,
        network: keras.Model,
        *,
        pixels: int,
        octaves: int,
        updates: int,
        iterations: int,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.network = network
        self.pixels = pixels
        self.octaves = octaves
        self.updates = updates
        self.iterations = iterations
        self.built = True

    def call(self, inputs: list[tf.Tensor], training: bool = False) -> dict[str, tf.Tensor]:
        first, second, flow, cues = inputs
        reduced = _octaves(first, self.pixels, training)
        # Python's own arithmetic keeps a known count known.
        left = (reduced - self.octaves + abs(reduced - self.octaves)) // 2

        def refine(done: Count, state: dict[str, tf.Tensor]) -> dict[str, tf.Tensor]:
            frames = [_halved(frame, reduced - done) for frame in (first, second)]
            return self._refine(frames, state["flow"], state["cues"])

        unset = {"matches": flow, "confidence": flow[..., :1], "weights": flow}
        state = _repeat(refine, reduced - left + 1, {"flow": flow, "cues": cues, **unset})

        factor = 2**left
        cell = 2 * tf.cast(factor, tf.float32)  # in pixels
        # Between equal frames, flat ones included, what little the networks find is their error.
        differ = tf.sign(tf.reduce_max(tf.abs(first - second), [1, 2, 3], keepdims=True))
        return {
            "flow": grid.upsampled(state["flow"] * (differ * cell / 2), first, factor),
            "matches": grid.upsampled(state["matches"] * cell, first, 2 * factor),
            "confidence": grid.upsampled(state["confidence"], first, 2 * factor),
            "diffusion": grid.upsampled(state["weights"], first, 2 * factor),
            "cues": grid.upsampled(state["cues"] + tf.math.log(cell) * [1, 0], first, 2 * factor),
        }

    def _refine(
        self, frames: list[tf.Tensor], flow: tf.Tensor, cues: tf.Tensor
    ) -> dict[str, tf.Tensor]:
        """From flow at half the frames' size to flow at their size. The rest stays at half."""
        cues = grid.upsampled(cues, flow)
        for _ in range(self.updates):
            outputs = self.network([*frames, tf.stop_gradient(flow), tf.stop_gradient(cues)])
            terms = {name: outputs[name] for name in ("matches", "confidence", "weights")}
            flow = ops.tv_inpaint(
                *terms.values(), iterations=self.iterations, initial=terms["matches"]
            )
        flow = convex_upsampled(flow, outputs["upsampling"], frames[0])
        return {"flow": flow, "cues": outputs["cues"], **terms}

    def compute_output_spec(self, inputs: list[Any], training: bool = False) -> dict[str, Any]:
        channels = {"flow": 2, "matches": 2, "confidence": 1, "diffusion": 2, "cues": 2}
        return {name: per_pixel(inputs[0], count) for name, count in channels.items()}

    def get_config(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in ("pixels", "octaves", "updates", "iterations")}
        network = keras.saving.serialize_keras_object(self.network)
        return {**super().get_config(), **own, "network": network}

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> "UpwardRefinement":
        network = keras.saving.deserialize_keras_object(config["network"])
        return cls(**{**config, "network": network})


def _octaves(frame: tf.Tensor, pixels: int, training: bool) -> Count:
    """How often to halve. Training must not, since its predictions have fixed strides."""
    if training:
        return 0
    _, height, width = grid.size_of(frame)
    limits = [float(pixels * 4**octave) for octave in range(_MOST_OCTAVES)]
    if isinstance(height, int) and isinstance(width, int):
        return sum(height * width > limit for limit in limits)
    return tf.reduce_sum(tf.cast(tf.cast(height * width, tf.float32) > limits, tf.int32))


def _halved(frame: tf.Tensor, times: Count) -> tf.Tensor:
    return _repeat(lambda _, larger: grid.cell_means(larger), times, frame)


def _repeat(step: Callable[[Count, State], State], times: Count, state: State) -> State:
    """Applies `step(index, state)`, which may change the sizes. A known count needs no loop."""
    if isinstance(times, int):
        for index in range(times):
            state = step(index, state)
        return state
    shapes = tf.nest.map_structure(lambda x: tf.TensorShape([None] * 3 + [x.shape[3]]), state)
    return tf.while_loop(
        lambda index, _: index < times,
        lambda index, state: (index + 1, step(index, state)),
        (0, state),
        (tf.TensorShape([]), shapes),
    )[1]
