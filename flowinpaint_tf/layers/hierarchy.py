"""Moves an inpainting problem and its solution between sizes that differ by a factor of two."""

from typing import NamedTuple

import numpy as np
import tensorflow as tf

from flowinpaint_tf.layers import grid
from flowinpaint_tf.layers.grid import cell_means

# How many more halvings `first_guess` looks across before it falls back on the frame's mean.
_GUESS_LEVELS = 3
# Keeps weighted means, and their gradients, finite where nothing is trusted.
_TINY = 1e-12
_EVEN, _AFTER = np.array([[1], [2], [2], [1]], np.int32), np.array([0, 1], np.int32)


class Problem(NamedTuple):
    data: tf.Tensor
    confidence: tf.Tensor
    weights: tf.Tensor
    beta: tf.Tensor | None = None
    gate: tf.Tensor | None = None

    def halved(self, confidence_share: float = 0.5) -> "Problem":
        """The same energy on cells of 2x2 pixels. Sizes round up, and values keep their units."""
        trust = cell_sums(self.confidence)
        beta = self.beta
        if beta is not None and beta.shape.rank:
            beta = cell_means(beta)
        return Problem(
            # Most data is untrusted, so a plain mean would be mostly noise.
            cell_sums(self._trusted_data()) / tf.maximum(trust, _TINY),
            trust * confidence_share,
            # The minimum, so that an edge one pixel wide survives.
            -tf.nn.max_pool2d(-self.weights, 2, 2, "SAME"),
            beta,
            None if self.gate is None else cell_means(self.gate),
        )

    def first_guess(self, delta: float) -> tf.Tensor:
        """The data where it is trusted, blending into wider and wider means of it elsewhere.

        The regulariser pulls with at most delta, so a large hole that starts far from its
        solution takes thousands of iterations to get there.
        """
        sums = [tf.concat([self._trusted_data(), self.confidence], -1)]
        for _ in range(_GUESS_LEVELS):
            sums.append(cell_sums(sums[-1]))
        total = tf.reduce_sum(sums[-1], [1, 2], keepdims=True)
        guess = total[..., :-1] / tf.maximum(total[..., -1:], _TINY)
        pull = min(delta, 1.0)
        for level in reversed(sums):
            wider = guess if level is sums[-1] else upsample(guess, level)
            guess = (level[..., :-1] + pull * wider) / (level[..., -1:] + pull)
        return guess

    def _trusted_data(self) -> tf.Tensor:
        return tf.where(self.confidence > 0, self.data, 0.0) * self.confidence


def cell_sums(values: tf.Tensor) -> tf.Tensor:
    after = tf.shape(values)[:, None] % _EVEN * _AFTER
    padded = tf.pad(values, after)
    padded.set_shape([values.shape[0], None, None, values.shape[3]])
    return 4 * tf.nn.avg_pool2d(padded, 2, 2, "VALID")


def upsample(values: tf.Tensor, like: tf.Tensor, *, smooth: bool = True) -> tf.Tensor:
    """Doubles the size, bilinearly or by repeating, and crops to that of `like`."""
    return grid.upsampled(values, like) if smooth else grid.repeated(values, like)


def upsample_slopes(slopes: tf.Tensor, like: tf.Tensor) -> tf.Tensor:
    """Slopes are per pixel, so they halve."""
    return tf.stack([upsample(axis, like) for axis in tf.unstack(slopes / 2, 2, axis=-1)], -1)
