"""What every architecture states about itself, for inference, training and export to read.

An architecture calls `encode_pair`, computes its flow, and returns `flow_model(...)`. That ends the
graph with a layer which holds the statement, so a .keras file keeps it too.
"""

import dataclasses
import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import keras
import tensorflow as tf

from flowinpaint_tf.layers.base import Float32Layer, per_pixel, register
from flowinpaint_tf.layers.taps import Tap

# Symbolic in a contract; real where the objective reads a `Search` or a `Prediction`.
Tensor = Any

OUTPUTS = ("flow", "matches", "confidence", "diffusion")
OPTIONAL_OUTPUTS = ("uncertainty", "occlusion")


class EncodedPair(NamedTuple):
    """The encoder's work on both frames. The decoder is all that follows from the last three."""

    inputs: list[Tensor]
    encoder: keras.Model
    frames: list[Tensor]
    first_features: list[Tensor]
    second_features: list[Tensor]


class Search(NamedTuple):
    """Features of both frames, whose dot product is the log-likelihood of a match.

    Attributes:
        stride: How many pixels wide a cell is.
        radius: How far the model searches, in cells; None for the whole frame.
        fine_first, fine_second: Features of twice the size, which refine a match by a quad fit.
    """

    first: Tensor
    second: Tensor
    stride: int
    radius: int | None = None
    fine_first: Tensor | None = None
    fine_second: Tensor | None = None
    loss_weight: float = 1.0


class Prediction(NamedTuple):
    """One estimate of the flow, on cells that start at the frame's top left corner.

    Attributes:
        flow: `[B,h,w,2]`, in cells. The cells may cover more than the frame, if it was padded.
        stride: How many pixels wide a cell is.
        matches, confidence, weights: What the solver turned into the flow.
        candidates: `[B,h,w,2K]`, flows that were chosen among: all x components, then all y.
        log_shares: `[B,h,w,K]`, the logarithm of each candidate's share in that choice.
        affine_fit: `[B,h,w,2]`, the flow that each cell's surroundings suggest.
        log_error: `[B,h,w,1]`, the logarithm of the expected end-point error.
        occlusion: `[B,h,w,1]`, a logit.
    """

    flow: Tensor
    stride: int
    matches: Tensor | None = None
    confidence: Tensor | None = None
    weights: Tensor | None = None
    candidates: Tensor | None = None
    log_shares: Tensor | None = None
    affine_fit: Tensor | None = None
    log_error: Tensor | None = None
    occlusion: Tensor | None = None
    loss_weight: float = 1.0


class Contract(NamedTuple):
    """A model's parts.

    Attributes:
        config: The fields of the config that the model was built from.
        searches, predictions: From coarse to fine.
        outputs: At the frames' size, in pixels: `OUTPUTS`, and any of `OPTIONAL_OUTPUTS`, which
            are `[B,H,W,1]`: the expected end-point error, and the probability of occlusion.
    """

    architecture: str
    config: dict[str, Any]
    pair: EncodedPair
    searches: Sequence[Search]
    predictions: Sequence[Prediction]
    outputs: dict[str, Tensor]


def frame_input(name: str) -> keras.KerasTensor:
    return keras.Input((None, None, 3), dtype="float32", name=name)


def encode_pair(encoder: keras.Model) -> EncodedPair:
    """Starts a model. `encoder` maps a frame to a list of tensors."""
    inputs = [frame_input("first"), frame_input("second")]
    # Keras corrupts a model when another is cut from it at its inputs and at inner tensors.
    frames = Tap(name="frames")(inputs)
    first, second = (
        Tap(name=f"{name}_features")(keras.tree.flatten(encoder(frame)))
        for name, frame in zip(("first", "second"), frames, strict=True)
    )
    return EncodedPair(inputs, encoder, frames, first, second)


def flow_model(
    architecture: str,
    config: Any,
    pair: EncodedPair,
    *,
    searches: Sequence[Search],
    predictions: Sequence[Prediction],
    outputs: Mapping[str, Tensor],
    name: str | None = None,
) -> keras.Model:
    """Ends a model, whose one output is `outputs["flow"]`. `config` is a dataclass."""
    if not set(OUTPUTS) <= outputs.keys() <= {*OUTPUTS, *OPTIONAL_OUTPUTS}:
        raise ValueError(
            f"Expected the outputs {', '.join(OUTPUTS)} and optionally "
            f"{', '.join(OPTIONAL_OUTPUTS)}, received {', '.join(outputs)}"
        )
    # Keras cannot cut out a model that has one tensor as two of its outputs.
    names = [name for name in outputs if name != "flow"]
    distinct = Tap(name="outputs")([outputs[name] for name in names])
    parts = {
        "pair": [pair.frames, pair.first_features, pair.second_features],
        "searches": [search._asdict() for search in searches],
        "predictions": [prediction._asdict() for prediction in predictions],
        "outputs": {"flow": outputs["flow"], **dict(zip(names, distinct, strict=True))},
    }
    tensors = [outputs["flow"]]
    statement = {
        "architecture": architecture,
        "config": dataclasses.asdict(config),
        "encoder": pair.encoder.name,
        "parts": extract_tensors(parts, tensors),
    }
    flow = FlowOutput(json.dumps(statement), name="flow")(tensors)
    return keras.Model(pair.inputs, flow, name=name or architecture)


@register
class FlowOutput(Float32Layer):
    """A model's last layer. It takes every tensor of the contract and returns the first, the flow.

    Args:
        statement: JSON: the rest of the contract, and which input is what.
    """

    def __init__(self, statement: str, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.statement = statement

    def call(self, inputs: list[tf.Tensor]) -> tf.Tensor:
        return tf.identity(inputs[0])

    def compute_output_spec(self, inputs: list[Any]) -> keras.KerasTensor:
        return per_pixel(inputs[0], 2)

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "statement": self.statement}

    def contract(self, model: keras.Model) -> Contract:
        statement = json.loads(self.statement)
        parts = insert_tensors(statement["parts"], self.input)
        return Contract(
            statement["architecture"],
            statement["config"],
            EncodedPair(model.inputs, model.get_layer(statement["encoder"]), *parts["pair"]),
            [Search(**fields) for fields in parts["searches"]],
            [Prediction(**fields) for fields in parts["predictions"]],
            parts["outputs"],
        )


def extract_tensors(structure: Any, tensors: list[Tensor]) -> Any:
    """Moves the symbolic tensors into `tensors`, once each, and leaves "#INDEX" in their place."""

    def reference(leaf: Any) -> Any:
        if not isinstance(leaf, keras.KerasTensor):
            return leaf
        if not any(leaf is tensor for tensor in tensors):
            tensors.append(leaf)
        return f"#{[id(tensor) for tensor in tensors].index(id(leaf))}"

    return tf.nest.map_structure(reference, structure)


def insert_tensors(structure: Any, tensors: Sequence[Tensor]) -> Any:
    """The inverse of `extract_tensors`."""
    return tf.nest.map_structure(
        lambda leaf: tensors[int(leaf[1:])] if isinstance(leaf, str) else leaf, structure
    )
