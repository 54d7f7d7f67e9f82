"""Muon for convolutions. Keras's own leaves their kernels to Adam."""

from collections.abc import Iterable, Sequence
from typing import Any

import keras
import tensorflow as tf

from flowinpaint_tf.layers.base import register
from flowinpaint_tf.training.optimization import clip_summed

_MOMENTUM = 0.95
_VARIANCE_DECAY = 0.99
# Jordan's quintic Newton-Schulz iteration, which drives all singular values to about 1.
_QUINTIC = (3.4445, -4.7750, 2.0315)
# The size of a typical Adam update, so that one learning rate serves both rules.
_UPDATE_RMS = 0.2
# Heads have too few outputs for orthogonalisation to mean anything.
_LEAST_OUTPUTS = 8


@register
class Muon(keras.optimizers.Optimizer):
    """Orthogonalises the momentum of each kernel, and takes Adam's step for heads and biases.

    Args:
        kernel_decay: Decoupled weight decay of the kernels.
        clip_norm: The largest norm of each variable's gradient, over all devices. The default is
            nearly always reached, so that every batch counts alike in every network.
    """

    def __init__(
        self,
        learning_rate: Any = 1e-3,
        *,
        kernel_decay: float = 0.03,
        clip_norm: float = 0.01,
        name: str = "muon",
        **kwargs: Any,
    ) -> None:
        super().__init__(learning_rate=learning_rate, name=name, **kwargs)
        self.kernel_decay = kernel_decay
        self.clip_norm = clip_norm
        self._multipliers: dict[int, float] = {}

    def multiply_rate(self, variables: Iterable[keras.Variable], multiplier: float) -> None:
        """Makes these variables learn at a multiple of the learning rate."""
        if self.built:
            raise ValueError("Expected `multiply_rate` before the optimiser is built")
        self._multipliers.update({id(variable): multiplier for variable in variables})

    def build(self, variables: list[keras.Variable]) -> None:
        if self.built:
            return
        super().build(variables)
        self._rates = [self._multipliers.get(id(variable), 1.0) for variable in variables]
        self._means, self._variances = self.add_optimizer_variables(variables, ["mean", "variance"])

    def apply(
        self,
        grads: Sequence[tf.Tensor | None],
        trainable_variables: Sequence[keras.Variable] | None = None,
    ) -> None:
        clipped = [
            grad if grad is None else clip_summed([grad], self.clip_norm)[0] for grad in grads
        ]
        super().apply(clipped, trainable_variables)

    def update_step(self, gradient: tf.Tensor, variable: Any, learning_rate: tf.Tensor) -> None:
        index = self._get_variable_index(variable)
        momentum = _MOMENTUM * self._means[index] + (1 - _MOMENTUM) * gradient
        self.assign(self._means[index], momentum)
        ahead = _MOMENTUM * momentum + (1 - _MOMENTUM) * gradient
        kernel = len(variable.shape) >= 2
        if kernel and variable.shape[-1] >= _LEAST_OUTPUTS:
            update = _orthogonalize(ahead)
        else:
            variance = (
                _VARIANCE_DECAY * self._variances[index] + (1 - _VARIANCE_DECAY) * gradient**2
            )
            self.assign(self._variances[index], variance)
            correction = 1 - _VARIANCE_DECAY ** tf.cast(self.iterations + 1, tf.float32)
            update = ahead / (tf.sqrt(variance / correction) + 1e-9)
        if kernel:
            update += self.kernel_decay * variable
        self.assign_sub(variable, self._rates[index] * learning_rate * update)

    def get_config(self) -> dict[str, Any]:
        own = {"kernel_decay": self.kernel_decay, "clip_norm": self.clip_norm}
        return {**super().get_config(), **own}


def _orthogonalize(kernel: tf.Tensor) -> tf.Tensor:
    matrix = tf.reshape(kernel, [-1, kernel.shape[-1]])
    wide = matrix.shape[0] < matrix.shape[1]
    matrix = tf.transpose(matrix) if wide else matrix  # so that the Gram matrix is the smaller one
    matrix /= tf.norm(matrix) + 1e-12
    a, b, c = _QUINTIC
    for _ in range(5):
        gram = tf.matmul(matrix, matrix, transpose_a=True)
        matrix @= a * tf.eye(matrix.shape[1]) + b * gram + c * gram @ gram
    matrix *= _UPDATE_RMS * matrix.shape[0] ** 0.5
    return tf.reshape(tf.transpose(matrix) if wide else matrix, kernel.shape)
