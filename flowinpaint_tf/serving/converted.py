"""Writes a model for ONNX Runtime or LiteRT, in their standard operators alone."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import keras
import tensorflow as tf

from flowinpaint_tf.extras import import_extra
from flowinpaint_tf.models import with_stages
from flowinpaint_tf.models.portable import frozen_stock_graph
from flowinpaint_tf.serving.requests import served_outputs

_OPSET = 18
_CATCH_ERRORS = "TF2ONNX_CATCH_ERRORS"


def to_onnx(model: keras.Model) -> bytes:
    """It takes any batch, height and width."""
    tf2onnx = import_extra("tf2onnx", "onnx")
    specs = _frame_specs([None, None, None])
    with _uncaught_converter_errors():
        graph, _ = tf2onnx.convert.from_function(_function(model), specs, opset=_OPSET)
    for value in (*graph.graph.input, *graph.graph.output):
        names = ("batch", "height", "width")
        for dimension, name in zip(value.type.tensor_type.shape.dim, names, strict=False):
            dimension.dim_param = name
    return graph.SerializeToString()


def to_litert(model: keras.Model, size: tuple[int, int]) -> bytes:
    """It takes one pair of this height and width."""
    root = tf.Module()
    root.serve = _function(model).get_concrete_function(*_frame_specs([1, *size]))
    return tf.lite.TFLiteConverter.from_concrete_functions([root.serve], root).convert()


def _frame_specs(pixels: list[int | None]) -> list[tf.TensorSpec]:
    return [tf.TensorSpec([*pixels, 3], tf.uint8, name) for name in ("first", "second")]


def _function(model: keras.Model) -> Any:
    stages = with_stages(model)

    def serve(first: tf.Tensor, second: tf.Tensor) -> dict[str, tf.Tensor]:
        with frozen_stock_graph(model):
            frames = [tf.cast(frame, tf.float32) for frame in (first, second)]
            return served_outputs(stages(frames, training=False))

    return tf.function(serve, autograph=False)


@contextmanager
def _uncaught_converter_errors() -> Iterator[None]:
    """To survive a failing pass, tf2onnx copies the graph before each, which takes minutes."""
    previous = os.environ.get(_CATCH_ERRORS)
    os.environ[_CATCH_ERRORS] = "FALSE"
    try:
        yield
    finally:
        del os.environ[_CATCH_ERRORS]
        if previous is not None:
            os.environ[_CATCH_ERRORS] = previous
