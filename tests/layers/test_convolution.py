import keras
import numpy as np
import pytest
import tensorflow as tf

from flowinpaint_tf.layers.convolution import Conv2D, adopt_convolutions

VALUES = np.random.default_rng(0).standard_normal((1, 11, 14, 6), np.float32)
OPTIONS = [
    {"kernel_size": 3, "padding": "same", "activation": "relu"},
    {"kernel_size": 7, "strides": 2, "padding": "same"},
    {"kernel_size": 3, "dilation_rate": 2, "activation": "tanh"},
    {"kernel_size": 1, "use_bias": False},
]


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("jit_compile", [None, False, True])
def test_gives_the_results_and_gradients_of_the_keras_layer(options, jit_compile):
    ours, theirs = (
        kind(5, bias_initializer="normal", **options) for kind in (Conv2D, keras.layers.Conv2D)
    )
    ours.build(VALUES.shape)
    theirs.build(VALUES.shape)
    ours.set_weights(theirs.get_weights())

    def results(layer, values):
        with tf.GradientTape() as tape:
            tape.watch(values)
            outputs = layer(values)
        return [outputs, *tape.gradient(outputs, [values, *layer.weights], outputs)]

    run = results if jit_compile is None else tf.function(results, jit_compile=jit_compile)
    values = tf.constant(VALUES)
    for actual, expected in zip(run(ours, values), results(theirs, values), strict=True):
        np.testing.assert_allclose(actual, expected, rtol=1e-4, atol=1e-4)


def test_adopted_convolutions_keep_their_weights_file(tmp_path):
    def build():
        inner = keras.Sequential([keras.Input(VALUES.shape[1:]), keras.layers.Conv2D(4, 3)])
        return keras.Sequential([keras.Input(VALUES.shape[1:]), inner, keras.layers.Conv2D(2, 1)])

    plain, adopted = build(), adopt_convolutions(build())
    plain.save_weights(tmp_path / "plain.weights.h5")
    adopted.load_weights(tmp_path / "plain.weights.h5")
    assert type(adopted.layers[0].layers[0]) is type(adopted.layers[1]) is Conv2D
    np.testing.assert_allclose(adopted(VALUES), plain(VALUES), atol=1e-5)
