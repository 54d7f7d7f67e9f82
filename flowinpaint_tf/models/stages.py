"""Other views of a flow model. All share its weights."""

from typing import Any

import keras

from flowinpaint_tf.layers import MinProjectedCorrelation, QuadFit
from flowinpaint_tf.layers.pyramid import Enlarge
from flowinpaint_tf.layers.taps import MatchingOutput, Tap

_STAGES = ("matches", "confidence", "diffusion")


def tap_frames(frames: list[Any]) -> list[Any]:
    """Keras corrupts a model when another is cut from it at its inputs and at inner tensors."""
    return list(Tap(name="frames")(frames))


def tap_features(encoder: keras.Model, first: Any, second: Any) -> tuple[list[Any], list[Any]]:
    return Tap(name="first_features")(encoder(first)), Tap(name="second_features")(encoder(second))


def tap_stages(*tensors: Any) -> list[Any]:
    """Marks the last solver's matches, confidence and diffusion. Further tensors pass through."""
    return list(Tap(name="stages")(list(tensors)))


def with_stages(model: keras.Model) -> keras.Model:
    """Returns the model with a dict of outputs: `flow`, `matches`, `confidence` and `diffusion`.

    The last three are what the solver turned into the flow, all at full size.
    """
    outputs = _stage_outputs(model)
    return keras.Model(model.inputs, outputs, name=f"{model.name}_with_stages")


def matching_model(model: keras.Model) -> keras.Model:
    """Returns the model's first stage, to fit with `losses.Matching()`."""
    first, second = _output_of(model, "first_features"), _output_of(model, "second_features")
    # One direction is enough here, and int8 would blur the gradient.
    search = MinProjectedCorrelation(model.get_layer("correlation").radius, name="correlation")
    correlation = search([first[-1], second[-1]])
    # The features before the last are twice their size.
    fit = QuadFit(symmetric=True, name="quad_fit")([first[-2], second[-2], correlation["best"]])
    matches, stride = fit["flow"], 2
    if len(first) > 2:  # the default model, which searches at quarter size
        matches, stride = Enlarge(gain=2)([matches, model.inputs[0]]), 4
    packed = MatchingOutput(stride)([correlation["cost_x"], correlation["cost_y"], matches])
    return keras.Model(model.inputs, packed, name=f"{model.name}_matching")


def split_model(model: keras.Model) -> tuple[keras.Model, keras.Model]:
    """Returns `(encoder, decoder)`, so that a frame's features can serve several pairs.

    `encoder(frame)` is a list of tensors. `decoder([first, second, *first_features,
    *second_features])` is the dict of `with_stages`.
    """
    features = [*_output_of(model, "first_features"), *_output_of(model, "second_features")]
    decoder = keras.Model(
        [*_output_of(model, "frames"), *features],
        _stage_outputs(model),
        name=f"{model.name}_decoder",
    )
    return model.get_layer("features"), decoder


def _stage_outputs(model: keras.Model) -> dict[str, Any]:
    stages = dict(zip(_STAGES, _output_of(model, "stages"), strict=False))
    return {"flow": model.outputs[0], **stages}


def _output_of(model: keras.Model, name: str) -> Any:
    if not any(layer.name == name for layer in getattr(model, "layers", ())):
        raise ValueError(
            "Expected a model from `build_model` or `load_model`, received "
            f"{getattr(model, 'name', model)!r}, which has no layer {name!r}"
        )
    return model.get_layer(name).output
