"""The recipes' optimiser. Keras's own Muon leaves convolution kernels to Adam."""

from typing import Any

import keras
import tensorflow as tf

_MOMENTUM = 0.95
_VARIANCE_DECAY = 0.99
# Jordan's quintic Newton-Schulz iteration, which drives all singular values to about 1.
_QUINTIC = (3.4445, -4.7750, 2.0315)
# The size of a typical Adam update, so that one learning rate serves both rules.
_UPDATE_RMS = 0.2


class ConvolutionMuon(keras.optimizers.Optimizer):
    """Orthogonalises the momentum of each kernel, and takes Adam's step for all else.

    Args:
        adam_gain: How many times the learning rate Adam's steps get.
    """

    def __init__(self, adam_gain: float = 1, **kwargs: Any) -> None:
        super().__init__(learning_rate=1e-3, name="convolution_muon", **kwargs)
        self.adam_gain = adam_gain

    def build(self, variables: list[keras.Variable]) -> None:
        if self.built:
            return
        super().build(variables)
        self.momenta, self.variances = self.add_optimizer_variables(variables, ["mean", "variance"])

    def update_step(self, gradient: tf.Tensor, variable: Any, learning_rate: tf.Tensor) -> None:
        index = self._get_variable_index(variable)
        momentum = _MOMENTUM * self.momenta[index] + (1 - _MOMENTUM) * gradient
        self.assign(self.momenta[index], momentum)
        ahead = _MOMENTUM * momentum + (1 - _MOMENTUM) * gradient
        # Heads have too few outputs for orthogonalisation to mean anything.
        if len(variable.shape) == 4 and variable.shape[-1] >= 8:
            update = _orthogonalize(ahead)
        else:
            variance = _VARIANCE_DECAY * self.variances[index] + (1 - _VARIANCE_DECAY) * gradient**2
            self.assign(self.variances[index], variance)
            seen = 1 - _VARIANCE_DECAY ** tf.cast(self.iterations + 1, tf.float32)
            update = self.adam_gain * ahead / (tf.sqrt(variance / seen) + 1e-9)
        self.assign_sub(variable, learning_rate * update)


def _orthogonalize(kernel: tf.Tensor) -> tf.Tensor:
    matrix = tf.reshape(kernel, [-1, kernel.shape[-1]])
    matrix /= tf.norm(matrix) + 1e-12
    a, b, c = _QUINTIC
    for _ in range(5):
        gram = tf.matmul(matrix, matrix, transpose_a=True)
        matrix @= a * tf.eye(kernel.shape[-1]) + b * gram + c * gram @ gram
    return tf.reshape(matrix, kernel.shape) * (_UPDATE_RMS * max(matrix.shape) ** 0.5)
