"""The ops inside graphs: shape functions, unknown sizes and XLA."""

from functools import partial

import numpy as np
import pytest
import tensorflow as tf

import flowinpaint_tf.ops as native
from flowinpaint_tf.ops import stock
from tests.ops import differentiable, inputs

SHAPE = (2, 5, 7, 3)


def traced(ops, name, known_axes):
    tensors, arguments = inputs.example(name, SHAPE)
    specs = {
        key: tf.TensorSpec(hidden(value.shape, known_axes), value.dtype)
        for key, value in tensors.items()
    }
    op = tf.function(partial(getattr(ops, name), **arguments), autograph=False)
    return op.get_concrete_function(**specs)


def hidden(shape, known_axes):
    return [size if axis > 2 or axis in known_axes else None for axis, size in enumerate(shape)]


@pytest.mark.parametrize("known_axes", [(), (0, 2)])
@pytest.mark.parametrize("ops", [native, stock], ids=["compiled", "stock"])
@pytest.mark.parametrize("name", inputs.OPS)
def test_a_graph_declares_the_shapes_that_it_produces(ops, name, known_axes):
    tensors, arguments = inputs.example(name, SHAPE)
    expected = tf.nest.flatten(getattr(native, name)(**tensors, **arguments))
    declared = tf.nest.flatten(traced(ops, name, known_axes).structured_outputs)
    assert [(result.dtype, result.shape.as_list()) for result in declared] == [
        (result.dtype, hidden(result.shape, known_axes)) for result in expected
    ]


@pytest.mark.parametrize("name", inputs.OPS)
def test_the_switch_decides_which_ops_a_graph_holds(name):
    def has_compiled_op():
        return b"Flowinpaint" in traced(native, name, ()).graph.as_graph_def().SerializeToString()

    with stock.use_stock_ops():
        assert not has_compiled_op()
    assert has_compiled_op()


@pytest.mark.parametrize(
    ("name", "jit_compile"),
    [
        ("min_projected_correlation", False),
        ("min_projected_correlation", True),
        ("quad_fit", False),
        ("local_correlation", True),
        ("warp", True),
        ("convex_upsample", False),
        ("tv_inpaint", True),
        ("tgv_inpaint", False),
    ],
)
def test_stock_ops_train_in_a_graph_of_unknown_sizes(name, jit_compile):
    tensors, arguments = inputs.example(name, SHAPE, np.float64)
    if name == "quad_fit":
        arguments["coarse_flow"] = tensors.pop("coarse_flow")

    def value_and_gradients(ops, tensors):
        with tf.GradientTape() as tape:
            tape.watch(tensors)
            results = tf.nest.flatten(getattr(ops, name)(**tensors, **arguments))
            value = sum(tf.reduce_sum(tf.sin(tf.cast(result, tf.float64))) for result in results)
        return {"value": value} | tape.gradient(value, tensors)

    graph = tf.function(
        lambda tensors: value_and_gradients(stock, tensors),
        [{k: tf.TensorSpec(hidden(v.shape, ()), v.dtype) for k, v in tensors.items()}],
        autograph=False,
        jit_compile=jit_compile,
    )
    tensors = tf.nest.map_structure(tf.constant, tensors)
    differentiable.assert_same_gradients(graph(tensors), value_and_gradients(native, tensors))


@pytest.mark.parametrize("name", inputs.OPS)
def test_results_stay_on_the_device_that_was_asked_for(device, name):
    tensors, arguments = inputs.example(name, SHAPE)
    result = tf.nest.flatten(getattr(native, name)(**tensors, **arguments))[0]
    assert result.device.endswith("GPU:0" if device == "gpu" else "CPU:0")
