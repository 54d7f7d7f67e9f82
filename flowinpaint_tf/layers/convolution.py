"""The convolution of this package's networks."""

import keras
import tensorflow as tf

from flowinpaint_tf.layers.base import register

# tf_ops/rewrite/ knows a graph by this scope, even if it has none of the custom ops.
_SCOPE = "flowinpaint_conv"


@register
class Conv2D(keras.layers.Conv2D):
    """`keras.layers.Conv2D`, with the same arguments and weights, that is fast on every x86 CPU.

    A graph gets TensorFlow's stock ops, so XLA, GPUs and converters treat it as any convolution.
    """

    # The class keeps Keras's name because weight files store each layer under that of its class.

    def call(self, inputs: tf.Tensor) -> tf.Tensor:
        with tf.name_scope(_SCOPE):
            if self.data_format != "channels_last" or not self.use_bias:
                return super().call(inputs)
            # One op where Keras has two, and one that TensorFlow always fuses.
            outputs = tf.nn.bias_add(self.convolution_op(inputs, self.kernel), self.bias)
            return self.activation(outputs)


def adopt_convolutions(model: keras.Model) -> keras.Model:
    """Turns Keras's convolutions, as release 0.1 stored them, into `Conv2D`, in place."""
    for layer in model.layers:
        if isinstance(layer, keras.Model):
            adopt_convolutions(layer)
        elif type(layer) is keras.layers.Conv2D:
            layer.__class__ = Conv2D
    return model
