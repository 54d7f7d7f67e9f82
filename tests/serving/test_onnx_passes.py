"""Small networks, converted with the rewrites, against TensorFlow."""

import numpy as np
import onnx
import onnxruntime
import tensorflow as tf

from flowinpaint_tf import ops
from flowinpaint_tf.ops.stock import use_stock_ops
from flowinpaint_tf.serving.converted import onnx_of

SIZES = [(2, 9, 14), (1, 1, 1), (1, 8, 4), (3, 3, 7)]


def converted(function, channels):
    spec = tf.TensorSpec([None, None, None, channels], name="first")
    traced = tf.function(lambda x: {"result": function(x)}, autograph=False)
    return onnx_of(traced.get_concrete_function(spec), ["first"], "test")


def assert_same(model, function, channels, tolerance):
    onnx.checker.check_model(model)
    session = onnxruntime.InferenceSession(model.SerializeToString())
    for pixels in SIZES:
        values = np.random.default_rng(0).standard_normal((*pixels, channels), np.float32)
        (result,) = session.run(None, {"first": values})
        np.testing.assert_allclose(result, function(tf.constant(values)), atol=tolerance)


def count(graph, kind):
    return sum(node.op_type == kind for node in graph.node)


def test_a_wide_network_becomes_matrix_products():
    def convolved(x, size, width):
        rng = np.random.default_rng(width)
        kernel = rng.normal(0, 1 / size / x.shape[3] ** 0.5, (size, size, x.shape[3], width))
        bias = np.float32(rng.random(width))
        return tf.nn.bias_add(tf.nn.conv2d(x, np.float32(kernel), 1, "SAME"), bias)

    def network(x):
        mixed = tf.nn.relu(convolved(tf.concat([x, x * x], -1), 1, 64))
        hidden = tf.nn.relu(convolved(mixed, 3, 80))
        return convolved(mixed + convolved(hidden, 3, 64), 1, 3)

    model = converted(network, 5)
    assert count(model.graph, "Conv") == 0
    assert_same(model, network, 5, 1e-4)


def test_arithmetic_on_maps_needs_one_transposition_each_way(capfd):
    def arithmetic(x):
        one, rest = tf.split(x, [1, 2], -1)
        wider = tf.pad(one * rest + [1.0, 2.0], [[0, 0], [1, 0], [0, 2], [1, 0]])
        turned = tf.gather(wider, tf.shape(x)[2] - tf.range(tf.shape(x)[2]), axis=2)
        total = tf.reduce_sum(turned[:, 1:, :, 1:], -1, keepdims=True)
        return tf.nn.log_softmax(tf.concat([total, turned[:, :-1, :, ::2]], -1))

    model = converted(arithmetic, 3)
    assert count(model.graph, "Transpose") == 3  # One is a constant's, made on loading.
    capfd.readouterr()
    assert_same(model, arithmetic, 3, 1e-5)
    assert "onnxruntime" not in capfd.readouterr().err


def test_a_loop_carries_only_what_changes():
    def repeated(x):
        gain = tf.tanh(x[..., :1])
        state = 0, x
        return tf.while_loop(lambda i, _: i < 3, lambda i, y: (i + 1, y * gain + x), state)[1]

    model = converted(repeated, 2)
    (loop,) = (node for node in model.graph.node if node.op_type == "Loop")
    assert len(loop.output) <= 3  # TensorFlow's own count of turns, ours, and the map
    assert_same(model, repeated, 2, 1e-5)


def test_the_solver_shifts_in_one_pass_by_sizes_from_before_its_loop():
    def solved(x):
        data, confidence, weights = tf.split(x, [2, 1, 2], -1)
        return ops.tv_inpaint(data, abs(confidence), tf.sigmoid(weights), iterations=5)

    with use_stock_ops(lean=True):
        model = converted(solved, 5)
    (loop,) = (node for node in model.graph.node if node.op_type == "Loop")
    body = onnx.helper.get_node_attr_value(loop, "body")
    # A Pad for each way across, and a Gather for each way down and for the momentum.
    assert [count(body, kind) for kind in ("Pad", "Gather", "Split", "Transpose")] == [2, 3, 0, 0]
    assert_same(model, solved, 5, 1e-5)
