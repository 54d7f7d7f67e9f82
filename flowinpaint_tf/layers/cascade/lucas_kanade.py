"""The last fraction of a pixel, from the frames themselves.

These layers read whole frames and work on cells of 2x2 pixels. Warping the second frame first
undoes turns and zooms, and at the right flow leaves nothing but noise, whatever the filters.
"""

from typing import Any

import keras
import numpy as np
import tensorflow as tf

from flowinpaint_tf import ops
from flowinpaint_tf.layers import grid
from flowinpaint_tf.layers.base import Float32Layer, OpLayer, per_pixel, register
from flowinpaint_tf.layers.convolution import CONVOLUTION_SCOPE, convolve
from flowinpaint_tf.ops.stock.checks import shaped
from flowinpaint_tf.ops.stock.switch import lean_ops_in_use

_FILTERS = 8
# Squared responses below this, in a frame of variance 1, are noise.
_LEAST_ENERGY = 1e-4
# Added to the normalised structure tensor. It holds a flat area, and an edge along its length.
_DAMPING = 0.02


@register
class PixelCells(Float32Layer):
    """Maps a frame to its cells, `[B,⌈H/2⌉,⌈W/2⌉,12]`."""

    def call(self, frame: tf.Tensor) -> tf.Tensor:
        return _cells(frame)

    def compute_output_spec(self, frame: Any) -> keras.KerasTensor:
        return keras.KerasTensor((frame.shape[0], None, None, 12))


@register
class WarpedCells(OpLayer):
    """Maps `[second, flow]`, with the flow on cells, to the cells of the warped frame."""

    def call(self, inputs: list[tf.Tensor]) -> tf.Tensor:
        second, flow = inputs
        return _cells(ops.warp(second, grid.upsampled(2 * flow, second)))

    def compute_output_spec(self, inputs: list[Any]) -> keras.KerasTensor:
        return per_pixel(inputs[1], 12)


@register
class LucasKanade(Float32Layer):
    """Maps cells `[first, second, warped]` and `flow` to `[steps, evidence]`.

    The two steps, in cells, are those of Lucas and Kanade over a narrow and a wide window. They
    match the responses of learned 4x4 filters, and not brightness, so light may change.
    """

    def build(self, inputs_shape: Any) -> None:
        self.kernel = self.add_weight(
            name="filters",
            shape=(4, 4, 3, _FILTERS),
            dtype="float32",
            initializer=lambda shape, dtype: tf.constant(_smooth_filters(), dtype),
            autocast=False,
        )

    def call(self, inputs: list[tf.Tensor]) -> list[tf.Tensor]:
        first, second, warped, flow = inputs
        kernel = tf.convert_to_tensor(self.kernel)

        def at(down: int, right: int) -> tf.Tensor:
            return tf.pad(kernel, [[1 + down, 1 - down], [1 + right, 1 - right], [0, 0], [0, 0]])

        # The frames' sum and a central difference double a slope each, and a cell is two pixels.
        slopes = tf.concat([at(0, 1) - at(0, -1), at(1, 0) - at(-1, 0)], -1) / 2
        across, down = tf.split(_filtered(first + warped, slopes), 2, -1)
        error = warped - first
        residual, still = (_filtered(part, at(0, 0)) for part in (error, second - first))
        xx, xy, yy, xt, yt, tt, unmoved = (
            tf.reduce_sum(left * right, -1, keepdims=True)
            for left, right in (
                *((across, across), (across, down), (down, down)),
                *((across, residual), (down, residual), (residual, residual), (still, still)),
            )
        )
        margin = grid.border_margin(flow)
        # Faint and strong texture count alike, and a cell that does not match counts less.
        weight = tf.clip_by_value(4 * margin, 0.0, 1.0) / (xx + yy + 8 * tt + _LEAST_ENERGY)
        terms = tf.concat([xx, xy, yy, xt, yt], -1) * weight
        windows = grid.window_means(terms, 3), grid.wide_means(terms)
        steps = tf.concat([_solve(window) for window in windows], -1)

        energies = tf.math.log(tf.concat([xx + yy, tt, unmoved], -1) + _LEAST_ENERGY / 10)
        pixel_errors = tf.reduce_sum(tf.reshape(tf.abs(error), [*grid.size_of(flow), 4, 3]), -1)
        changes = tf.concat([grid.shifted(flow, axis, 1) - flow for axis in (1, 2)], -1)
        parts = [
            terms * [2, 3, 2, 12, 12],
            2 * tf.nn.softsign(8 * steps),
            energies / 2 + [0.5, 2, 2],
            energies[..., 1:2] - energies[..., 2:],
            3 * tf.nn.softsign(2 * pixel_errors),
            2 * tf.nn.softsign(4 * tf.concat([changes, flow], -1)),
            margin,
        ]
        return [steps, tf.cast(tf.concat(parts, -1), self.compute_dtype)]

    def compute_output_spec(self, inputs: list[Any]) -> list[keras.KerasTensor]:
        return [per_pixel(inputs[3], 4), per_pixel(inputs[3], 24, self.compute_dtype)]


@register
class FineMatches(Float32Layer):
    """Maps `[flow, steps, head]` to the flow after a mix of the steps, or to no motion at all."""

    CHANNELS = 5

    def call(self, inputs: list[tf.Tensor]) -> tf.Tensor:
        flow, steps, head = inputs
        narrow, wide = tf.split(steps, 2, -1)
        of_narrow, of_wide, shift, stillness = tf.split(head, [1, 1, 2, 1], -1)
        step = (0.3 + of_narrow) * narrow + (0.3 + of_wide) * wide + shift / 4
        # Only the first cell or so of a motion can be taken for stillness.
        return flow + step - tf.sigmoid(4 * stillness - 4) * tf.tanh(flow + step)

    def compute_output_spec(self, inputs: list[Any]) -> keras.KerasTensor:
        return per_pixel(inputs[0], 2)


def _cells(frame: tf.Tensor) -> tf.Tensor:
    _, height, width = grid.size_of(frame)
    if lean_ops_in_use():  # ONNX has no such padding, and its stand-in is slow.
        tall = tf.gather(frame, tf.minimum(tf.range(height + height % 2), height - 1), axis=1)
        even = tf.concat([tall, tall[:, :, -1:]], 2)[:, :, : width + width % 2]
    else:
        even = tf.pad(frame, [[0, 0], [0, height % 2], [0, width % 2], [0, 0]], "SYMMETRIC")
    return tf.nn.space_to_depth(shaped(even, [None, None, None, 3]), 2)


def _filtered(cells: tf.Tensor, kernel: tf.Tensor) -> tf.Tensor:
    """The responses of a 6x6 kernel on pixels, centred on each cell."""
    by_cell = tf.transpose(tf.reshape(kernel, [3, 2, 3, 2, 3, -1]), [0, 2, 1, 3, 4, 5])
    with tf.name_scope(CONVOLUTION_SCOPE):
        return convolve(cells, tf.reshape(by_cell, [3, 3, 12, kernel.shape[3]]), (1, 1), "SAME")


def _solve(terms: tf.Tensor) -> tf.Tensor:
    xx, xy, yy, xt, yt = tf.split(terms, 5, -1)
    xx, yy = xx + _DAMPING, yy + _DAMPING
    return tf.concat([xy * yt - yy * xt, xy * xt - xx * yt], -1) / (xx * yy - xy * xy)


def _smooth_filters() -> np.ndarray:
    """Blurred derivatives of brightness up to the second, and blurred brightness and colour."""
    blur, slope, bend = np.array([[1, 3, 3, 1], [-2, -2, 2, 2], [2, -2, -2, 2]]) / 6
    grey, red, blue = np.array([[1, 1, 1], [2, -2, 0], [-1, -1, 2]]) / 3
    factors = [
        *((blur, slope, grey), (slope, blur, grey), (slope, slope, grey)),
        *((blur, bend, grey), (bend, blur, grey)),
        *((blur, blur, colour / 3) for colour in (grey, red, blue)),
    ]
    return np.stack([np.einsum("y,x,c->yxc", *parts) for parts in factors], -1)
