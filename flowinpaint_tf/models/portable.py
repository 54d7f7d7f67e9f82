"""A model as a graph of stock ops."""

import contextlib
import dataclasses
from collections.abc import Iterator

import keras
import tensorflow as tf

from flowinpaint_tf.models.preset_table import PRESETS
from flowinpaint_tf.models.views import contract_of
from flowinpaint_tf.models.weights import named_weights
from flowinpaint_tf.ops.stock import use_stock_ops

# These match only on maps of a bounded size, which the lean ops need.
LEAN_ARCHITECTURES = ("cascade",)


def is_lean(model: keras.Model) -> bool:
    return contract_of(model).architecture in LEAN_ARCHITECTURES


def in_float32(model: keras.Model) -> keras.Model:
    """The model itself, or a copy if it has networks in a narrower type, which converters lack."""
    contract = contract_of(model)
    if contract.pair.encoder.outputs[-1].dtype == "float32":
        return model
    preset = PRESETS[contract.architecture]
    config = dataclasses.replace(preset.qualities["balanced"], **contract.config)
    copy = preset.build(config, "float32")
    weights = named_weights(model.layers)
    for name, weight in named_weights(copy.layers).items():
        weight.assign(weights[name])
    return copy


@contextlib.contextmanager
def frozen_stock_graph(model: keras.Model, *, converting: bool = False) -> Iterator[None]:
    """Inside a trace: the model's calls make stock ops, with its weights as constants.

    Converters need constants, and without AVX-512, oneDNN is fast only on a constant filter.
    """
    with tf.init_scope():
        values = [weight.numpy() for weight in model.weights]
    constants = list(zip(model.weights, map(tf.constant, values), strict=True))
    stock_ops = use_stock_ops(lean=is_lean(model), exporting=True, converting=converting)
    with stock_ops, keras.StatelessScope(constants):
        yield
