"""Other views of a flow model. All share its weights."""

import keras

from flowinpaint_tf.layers import MinProjectedCorrelation, QuadFit
from flowinpaint_tf.layers.taps import MatchingOutput, PixelMatches
from flowinpaint_tf.legacy.contract import infer_contract
from flowinpaint_tf.models.contract import Contract, FlowOutput

# In pixels. It stands in for a search of the whole frame, since `Matching` needs a window.
_WIDE_SEARCH = 320


def contract_of(model: keras.Model) -> Contract:
    """Returns what a model states about itself: its config, encoder, searches and predictions."""
    if isinstance(model, keras.Model):
        for layer in model.layers:
            if isinstance(layer, FlowOutput):
                return layer.contract(model)
        if contract := infer_contract(model):
            return contract
    raise ValueError(
        "Expected a model from `build_model` or `load_model`, received "
        f"{getattr(model, 'name', model)!r}"
    )


def with_stages(model: keras.Model) -> keras.Model:
    """Returns the model with a dict of outputs: `flow`, `matches`, `confidence` and `diffusion`.

    The last three are what the last solver turned into the flow, all at full size. A model that
    predicts `uncertainty` or `occlusion` adds them.
    """
    outputs = contract_of(model).outputs
    return keras.Model(model.inputs, outputs, name=f"{model.name}_with_stages")


def matching_model(model: keras.Model) -> keras.Model:
    """Returns the model's first stage, its finest search, to fit with `losses.Matching()`."""
    search = contract_of(model).searches[-1]
    # One direction is enough here, and int8 would blur the gradient.
    correlation = MinProjectedCorrelation(
        search.radius or _WIDE_SEARCH // search.stride, name="correlation"
    )([search.first, search.second])
    matches, stride = correlation["best"], search.stride
    if search.fine_first is not None:
        fine = [search.fine_first, search.fine_second]
        matches = QuadFit(symmetric=True, name="quad_fit")([*fine, matches])["flow"]
        stride //= 2
    if stride > 1:
        matches = PixelMatches(stride)([matches, model.inputs[0]])
    packed = MatchingOutput(search.stride)([correlation["cost_x"], correlation["cost_y"], matches])
    return keras.Model(model.inputs, packed, name=f"{model.name}_matching")


def split_model(model: keras.Model) -> tuple[keras.Model, keras.Model]:
    """Returns `(encoder, decoder)`, so that a frame's features can serve several pairs.

    `encoder(frame)` is a list of tensors. `decoder([first, second, *first_features,
    *second_features])` is the dict of `with_stages`.
    """
    contract = contract_of(model)
    pair = contract.pair
    inputs = [*pair.frames, *pair.first_features, *pair.second_features]
    return pair.encoder, keras.Model(inputs, contract.outputs, name=f"{model.name}_decoder")
