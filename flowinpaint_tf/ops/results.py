"""The results of ops that return several tensors."""

from typing import NamedTuple

import tensorflow as tf


class Correlation(NamedTuple):
    """Costs `[B,H,W,2d]`, where index k is displacement k - d, and int32 `(dx, dy)` `[B,H,W,2]`."""

    cost_x: tf.Tensor
    cost_y: tf.Tensor
    best: tf.Tensor


class BidirectionalCorrelation(NamedTuple):
    """The correlation from the first frame to the second, and from the second to the first."""

    forward: Correlation
    backward: Correlation


class QuadFitResult(NamedTuple):
    """Sub-pixel flow `[B,H,W,2]` and its fitted cost `[B,H,W,1]`."""

    flow: tf.Tensor
    cost: tf.Tensor


class TGVResult(NamedTuple):
    """The solution `[B,H,W,C]` and its slopes `[B,H,W,C,2]`, x then y."""

    solution: tf.Tensor
    slopes: tf.Tensor
