"""The convolution of this package's networks."""

from typing import Any

import keras
import tensorflow as tf

from flowinpaint_tf.layers.base import register
from flowinpaint_tf.layers.frames import FrameNormalization
from flowinpaint_tf.ops.cpu import onednn_is_slow
from flowinpaint_tf.ops.library import library
from flowinpaint_tf.ops.stock.switch import stock_mode

# tf_ops/rewrite/ knows a graph by this scope, even if it has none of the custom ops.
CONVOLUTION_SCOPE = "flowinpaint_conv"


@register
class Conv2D(keras.layers.Conv2D):
    """`keras.layers.Conv2D`, with the same arguments and weights, that is fast on every x86 CPU.

    A graph gets TensorFlow's stock ops, so XLA, GPUs and converters treat it as any convolution.
    """

    # The class keeps Keras's name because weight files store each layer under that of its class.

    def call(self, inputs: tf.Tensor) -> tf.Tensor:
        with tf.name_scope(CONVOLUTION_SCOPE):
            if self.data_format != "channels_last" or not self.use_bias:
                return super().call(inputs)
            # One op where Keras has two, and one that TensorFlow always fuses.
            outputs = tf.nn.bias_add(self.convolution_op(inputs, self.kernel), self.bias)
            return self.activation(outputs)

    def convolution_op(self, inputs: tf.Tensor, kernel: tf.Tensor) -> tf.Tensor:
        plain = (self.data_format, self.groups, self.dilation_rate) == ("channels_last", 1, (1, 1))
        if not plain:
            return super().convolution_op(inputs, kernel)
        return convolve(inputs, kernel, self.strides, self.padding.upper())


def convolve(inputs: tf.Tensor, kernel: Any, strides: tuple[int, int], padding: str) -> tf.Tensor:
    """`tf.nn.conv2d`, unless that would run oneDNN's reference code."""
    kernel = tf.convert_to_tensor(kernel)
    # The graph pass comes with the compiled ops. Exports need none: their filters are constants.
    unaided = tf.executing_eagerly() or (library is None and not stock_mode().exporting)
    if not (unaided and onednn_is_slow()):
        return tf.nn.conv2d(inputs, kernel, strides, padding, name="convolution")
    inputs, kernel = tf.expand_dims(inputs, 1), tf.expand_dims(kernel, 0)
    return tf.squeeze(tf.nn.conv3d(inputs, kernel, [1, 1, *strides, 1], padding), 1)


def adopt_convolutions(model: keras.Model) -> keras.Model:
    """Turns Keras's convolutions, as release 0.1 stored them, into `Conv2D`, in place."""
    for layer in model.layers:
        if isinstance(layer, keras.Model):
            adopt_convolutions(layer)
        elif type(layer) is keras.layers.Conv2D:
            layer.__class__ = Conv2D
        elif isinstance(layer, FrameNormalization):
            layer.before_keras_convolutions = False
    return model
