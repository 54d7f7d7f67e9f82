"""Writes a model for ONNX Runtime or LiteRT, in their standard operators alone."""

from typing import Any

import keras
import tensorflow as tf

from flowinpaint_tf.extras import import_extra
from flowinpaint_tf.models import with_stages
from flowinpaint_tf.models.portable import frozen_stock_graph
from flowinpaint_tf.serving.requests import served_outputs

_OPSET = 18


def to_onnx(model: keras.Model) -> bytes:
    """It takes any batch, height and width."""
    import_extra("tf2onnx", "onnx")
    function = _function(model).get_concrete_function(*_frame_specs([None, None, None]))
    return onnx_of(function, ["first", "second"], model.name).SerializeToString()


def onnx_of(function: Any, input_names: list[str], name: str) -> Any:
    """The ONNX model of a concrete function from maps, `[B,H,W,C]`, to a dict of them.

    Its weights must be constants.
    """
    tf2onnx = import_extra("tf2onnx", "onnx")
    from flowinpaint_tf.serving import onnx_passes

    def spare_copies(graph: Any, nodes: list[Any]) -> list[Any]:
        """The converter copies each loop's condition, and would copy the whole graph with it."""
        if graph.input_names == input_names:
            graph.__deepcopy__ = lambda _: graph
        return nodes

    inputs, outputs = ([x.name for x in part] for part in (function.inputs, function.outputs))
    names = [*input_names, *sorted(function.structured_outputs)]
    with tf.Graph().as_default() as frozen:
        tf.import_graph_def(tf2onnx.tf_loader.from_function(function, inputs, outputs), name="")
        converted = tf2onnx.tfonnx.process_tf_graph(
            frozen,
            opset=_OPSET,
            input_names=inputs,
            output_names=outputs,
            tensors_to_rename=dict(zip(inputs + outputs, names, strict=True)),
            custom_rewriter=[spare_copies],
        )
    # The converter's other passes take a minute, and ONNX Runtime repeats them on loading.
    passes = {"merge_duplication": tf2onnx.optimizer.MergeDuplicatedNodesOptimizer}
    converted = tf2onnx.optimizer.optimize_graph(converted, False, passes)
    model = converted.make_model(name)
    onnx_passes.optimize(model.graph, _shapes(converted))
    for value in (*model.graph.input, *model.graph.output):
        axes = ("batch", "height", "width")
        for dimension, axis in zip(value.type.tensor_type.shape.dim, axes, strict=False):
            dimension.dim_param = axis
    return model


def to_litert(model: keras.Model, size: tuple[int, int]) -> bytes:
    """It takes one pair of this height and width."""
    root = tf.Module()
    root.serve = _function(model).get_concrete_function(*_frame_specs([1, *size]))
    return tf.lite.TFLiteConverter.from_concrete_functions([root.serve], root).convert()


def _shapes(converted: Any) -> dict[str, list[int] | None]:
    """What the converter knows of each tensor, inside loops too."""
    shapes: dict[str, list[int] | None] = {}
    for node in converted.get_nodes():
        shapes |= {name: converted.get_shape(name) for name in node.output}
        for body in (node.get_body_graphs() or {}).values():
            shapes |= _shapes(body)
    return shapes


def _frame_specs(pixels: list[int | None]) -> list[tf.TensorSpec]:
    return [tf.TensorSpec([*pixels, 3], tf.uint8, name) for name in ("first", "second")]


def _function(model: keras.Model) -> Any:
    stages = with_stages(model)

    def serve(first: tf.Tensor, second: tf.Tensor) -> dict[str, tf.Tensor]:
        with frozen_stock_graph(model, converting=True):
            frames = [tf.cast(frame, tf.float32) for frame in (first, second)]
            return served_outputs(stages(frames, training=False))

    return tf.function(serve, autograph=False)
