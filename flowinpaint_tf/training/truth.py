"""A batch's ground truth, on the cells of any prediction."""

from typing import NamedTuple

import tensorflow as tf


class Cells(NamedTuple):
    """The truth of each cell. All are finite, and `[B,h,w,1]` but for the flow.

    Attributes:
        flow: In cells: the known flow at the cell's centre, or else the mean of what is known in
            it, or else 0. At a motion boundary the mean would be the flow of neither side.
        known: The share of the cell's pixels whose flow is known.
        visible: The share that the second frame shows. Without occlusion truth, all that stays
            in the frame counts as shown.
        labelled: The share that has occlusion truth.
    """

    flow: tf.Tensor
    known: tf.Tensor
    visible: tf.Tensor
    labelled: tf.Tensor

    @property
    def matchable(self) -> tf.Tensor:
        return tf.where(self.visible > 0.9, self.known, 0.0)

    @property
    def emphasis(self) -> tf.Tensor:
        """From 1 to 5, as a cell moves unlike its surroundings: small objects have few cells."""
        weighted = tf.concat([self.flow * self.known, self.known], -1)
        around, known = tf.split(tf.nn.avg_pool2d(weighted, 5, 1, "SAME"), [2, 1], -1)
        return 1 + tf.minimum(length(self.flow - tf.math.divide_no_nan(around, known)), 4.0)


class Truth:
    """`flow` is `[B,H,W,2]`, and `occlusion` `[B,H,W,1]` or None. NaN in either means unknown."""

    def __init__(self, flow: tf.Tensor, occlusion: tf.Tensor | None = None) -> None:
        flow = tf.cast(flow, tf.float32)
        known = tf.reduce_all(tf.math.is_finite(flow), -1, keepdims=True)
        flow = tf.where(known, flow, 0.0)
        self._size = tf.shape(flow)[1:3]
        grid = tf.stack(tf.meshgrid(tf.range(self._size[1]), tf.range(self._size[0])), -1)
        target = tf.cast(grid, tf.float32) + flow + 0.5
        inside = (target >= 0) & (target <= tf.cast(tf.reverse(self._size, [0]), tf.float32))
        visible = tf.cast(tf.reduce_all(inside, -1, keepdims=True), tf.float32)
        labelled = tf.zeros_like(known)
        if occlusion is not None:
            occlusion = tf.cast(occlusion, tf.float32)
            labelled = tf.math.is_finite(occlusion)
            visible *= 1 - tf.where(labelled, occlusion, 0.0)
        known, labelled = tf.cast(known, tf.float32), tf.cast(labelled, tf.float32)
        judged = tf.maximum(known, labelled)
        self._pixels = tf.concat([flow, known, visible * judged, judged, labelled], -1)
        self._cells: dict[int, Cells] = {}

    def cells(self, stride: int, like: tf.Tensor) -> Cells:
        """On the grid of `like`, which is the same for all of a model's tensors of one stride."""
        if stride not in self._cells:
            extra = tf.shape(like)[1:3] * stride - self._size
            pixels = tf.pad(self._pixels, [[0, 0], [0, extra[0]], [0, extra[1]], [0, 0]])
            pixels = tf.ensure_shape(pixels, [like.shape[0], None, None, 6])
            means = tf.nn.avg_pool2d(pixels, stride, stride, "VALID") if stride > 1 else pixels
            flow, known, visible, judged, labelled = tf.split(means, [2, 1, 1, 1, 1], -1)
            share = tf.math.divide_no_nan
            flow = share(flow, known)
            if stride > 2:
                start = stride // 2 - 1
                centre = tf.nn.avg_pool2d(pixels[:, start:, start:], 2, stride, "VALID")
                summed, weight, _ = tf.split(centre, [2, 1, 3], -1)
                flow = tf.where(weight > 0, share(summed, weight), flow)
            cells = Cells(flow / stride, known, share(visible, judged), labelled)
            self._cells[stride] = cells
        return self._cells[stride]


def length(vectors: tf.Tensor) -> tf.Tensor:
    """Of each vector, with a finite gradient at zero."""
    return tf.sqrt(tf.reduce_sum(tf.square(vectors), -1, keepdims=True) + 1e-6)


def mean(values: tf.Tensor, weights: tf.Tensor) -> tf.Tensor:
    """Each pair's weighted mean, `[B]`; 0 where all its weights are."""
    total = tf.reduce_sum(values * weights, [1, 2, 3])
    return tf.math.divide_no_nan(total, tf.reduce_sum(weights, [1, 2, 3]))
