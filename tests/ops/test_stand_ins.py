"""The kernels that the graph pass puts in the place of TensorFlow's, against TensorFlow's own."""

import keras
import numpy as np
import pytest
import tensorflow as tf

from flowinpaint_tf.layers.convolution import Conv2D
from flowinpaint_tf.ops import cpu

pytestmark = pytest.mark.skipif("avx2" not in cpu.instruction_sets(), reason="the pass needs AVX2")

# Batch, height, width, the channels of each concatenated part; then the layer's arguments.
CONVOLUTIONS = [
    ((1, 13, 22, [16]), (16, 3, 1, "same"), {"activation": "relu"}),
    ((2, 50, 47, [11]), (27, 3, 1, "same"), {}),
    ((1, 12, 21, [48, 9]), (40, 3, 1, "valid"), {"activation": "tanh"}),
    ((1, 9, 14, [2, 17, 1]), (8, 3, 1, "same"), {"activation": "relu"}),
    ((1, 23, 30, [8]), (9, 3, 1, "same"), {"dilation_rate": (2, 3), "activation": "relu"}),
    ((2, 15, 19, [3, 2]), (5, 3, 1, "valid"), {"dilation_rate": 4}),
    ((1, 3, 2, [16]), (16, 3, 1, "same"), {"dilation_rate": 8}),
    ((3, 31, 70, [9, 4, 16]), (18, 1, 1, "valid"), {"activation": "relu"}),
    ((1, 5, 3, [16]), (1, 1, 1, "same"), {"use_bias": False}),
    ((2, 16, 21, [3]), (32, 7, 2, "same"), {"activation": "sigmoid"}),
    ((1, 11, 12, [5, 7]), (20, (2, 3), (3, 2), "valid"), {}),
    ((1, 7, 9, [6]), (4, 1, 2, "same"), {}),
    ((1, 6, 7, [4]), (3, (4, 2), 1, "same"), {}),
    ((1, 1, 1, [16]), (16, 3, 1, "same"), {}),
]


@pytest.fixture(autouse=True)
def avx2(monkeypatch):
    monkeypatch.setenv("FLOWINPAINT_ISA", "avx2")


def random(*shape):
    return np.random.default_rng(shape).standard_normal(shape, np.float32)


def run_graph(build, *arrays):
    """The results for arrays of a size that the graph does not know, and the ops that ran."""
    with tf.Graph().as_default(), tf.device("/CPU:0"), tf.compat.v1.Session() as session:
        inputs = [tf.compat.v1.placeholder(tf.float32, [None] * 3 + [x.shape[3]]) for x in arrays]
        outputs = build(*inputs)
        session.run(tf.compat.v1.global_variables_initializer())
        metadata = tf.compat.v1.RunMetadata()
        options = tf.compat.v1.RunOptions(output_partition_graphs=True)
        results = session.run(outputs, dict(zip(inputs, arrays, strict=True)), options, metadata)
    return results, {node.op for graph in metadata.partition_graphs for node in graph.node}


def assert_stands_in(build, arrays, monkeypatch):
    """Returns the ops that ran in the rewritten graph."""
    actual, ops = run_graph(build, *arrays)
    monkeypatch.setenv("FLOWINPAINT_REWRITE", "0")
    expected, stock_ops = run_graph(build, *arrays)
    assert not any("Flowinpaint" in op for op in stock_ops)
    for ours, theirs in zip(actual, expected, strict=True):
        np.testing.assert_allclose(ours, theirs, 0, 1e-4 * np.abs(theirs).max(), strict=True)
    return ops


def convolution(kind, *arguments, **options):
    seeded = keras.initializers.RandomNormal(stddev=0.1, seed=0)
    return kind(*arguments, kernel_initializer=seeded, bias_initializer=seeded, **options)


@pytest.mark.parametrize(("shape", "arguments", "options"), CONVOLUTIONS)
@pytest.mark.parametrize("training", [False, True])
def test_convolutions_equal_tensorflows(shape, arguments, options, training, monkeypatch):
    def build(*parts):
        layer = convolution(Conv2D, *arguments, **options)
        output = layer(tf.concat(parts, -1))
        sources = [*parts, *(weight.value for weight in layer.weights)]
        return [output, *(tf.gradients(output, sources, output) if training else [])]

    parts = [random(*shape[:3], channels) for channels in shape[3]]
    ops = assert_stands_in(build, parts, monkeypatch)
    assert "_FlowinpaintConv2D" in ops
    if training:
        assert "_FlowinpaintConv2DBackpropFilter" in ops
        assert ("_FlowinpaintConv2DBackpropInput" in ops) == (arguments[2] == 1)
    else:
        assert not ops & {"BiasAdd", "Relu", "SpaceToBatchND", "BatchToSpaceND"}


def test_a_result_with_two_readers_and_a_residual_sum_survive(monkeypatch):
    def build(values):
        linear = convolution(Conv2D, 8, 3, padding="same")(values)
        residual = values + convolution(Conv2D, 8, 3, padding="same")(tf.nn.relu(linear))
        return [linear, tf.nn.relu(residual)]

    assert "_FlowinpaintConv2D" in assert_stands_in(build, [random(1, 9, 9, 8)], monkeypatch)


@pytest.mark.parametrize("shape", [(1, 9, 13, 1), (2, 12, 20, 3), (1, 11, 9, 19), (0, 9, 9, 2)])
def test_average_pools_equal_tensorflows(shape, monkeypatch):
    def build(values):
        windows = [((1, 9), 1), ((9, 1), 1), (3, 1), (2, 2), (3, 2), (2, 5)]
        with tf.name_scope("flowinpaint_test"):
            pools = [
                tf.nn.avg_pool2d(values, window, stride, padding)
                for window, stride in windows
                for padding in ("SAME", "VALID")
            ]
        return [tf.concat([tf.reshape(pool, [-1]), [1.0]], 0) for pool in pools]

    assert "_FlowinpaintAvgPool" in assert_stands_in(build, [random(*shape)], monkeypatch)


@pytest.mark.parametrize("length", [1, 5, 9, 16, 81, 2500])
def test_softmaxes_equal_tensorflows(length, monkeypatch):
    def build(logits):
        with tf.name_scope("flowinpaint_test"):
            return [tf.nn.softmax(logits), tf.nn.softmax(100 * logits[0, 0, 0])]

    logits = random(2, 7, 19, length)
    logits[0, :, :, 1::3] = -np.inf
    assert "_FlowinpaintSoftmax" in assert_stands_in(build, [logits], monkeypatch)
    logits[1, 0, 0, -1] = np.nan
    monkeypatch.delenv("FLOWINPAINT_REWRITE")
    shares = run_graph(build, logits)[0][0]
    assert not shares[0, :, :, 1::3].any()
    assert np.isnan(shares[1, 0, 0]).all()
    assert np.isnan(shares).sum() == length


def test_a_flat_input_gives_an_exactly_flat_output():
    """Rounding that varied within a tile would break the search's ties in a flat area."""
    flat = np.tile(random(1, 1, 1, 16), (1, 14, 18, 1))
    output, _ = run_graph(lambda values: convolution(Conv2D, 16, 3)(values), flat)
    assert (output == output[0, 0, 0]).all()


def test_a_users_own_layers_keep_tensorflows_kernels():
    def theirs(values):
        return tf.nn.avg_pool2d(convolution(keras.layers.Conv2D, 8, 3)(values), 2, 2, "SAME")

    values = random(1, 8, 8, 8)
    assert not any("Flowinpaint" in op for op in run_graph(theirs, values)[1])
    _, ops = run_graph(lambda values: convolution(Conv2D, 8, 1)(theirs(values)), values)
    assert len([op for op in ops if op.endswith("Conv2D")]) == 2


def test_an_input_smaller_than_the_filter_is_refused():
    with pytest.raises(tf.errors.InvalidArgumentError, match="holds the window"):
        run_graph(lambda values: convolution(Conv2D, 8, 7)(values), random(1, 2, 9, 3))
