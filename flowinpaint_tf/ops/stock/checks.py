"""The compiled ops' input checks. Without them, broadcasting would hide a wrong shape.

XLA drops assertions, so under XLA only what is known while tracing gets checked.
"""

from collections.abc import Sequence
from typing import Any

import tensorflow as tf

from flowinpaint_tf.ops.arguments import as_floats
from flowinpaint_tf.ops.stock.switch import lean_ops_in_use


def dimensions(tensor: tf.Tensor) -> list[int | tf.Tensor]:
    """The shape, with an integer wherever it is known while tracing."""
    if tensor.shape.is_fully_defined():
        return tensor.shape.as_list()
    dynamic = tf.unstack(tf.shape(tensor))
    return [dynamic[axis] if size is None else size for axis, size in enumerate(tensor.shape)]


def shaped(tensor: tf.Tensor, shape: Any) -> tf.Tensor:
    """States a shape. Converters know no op that checks it, so lean graphs go without."""
    if not lean_ops_in_use():
        return tf.ensure_shape(tensor, shape)
    tensor.set_shape(shape)
    return tensor


def with_rank_4(name: str, tensor: tf.Tensor) -> tf.Tensor:
    if not tensor.shape.is_compatible_with([None] * 4) or tensor.shape[3:] == [0]:
        raise ValueError(
            f"Expected `{name}` of shape [batch, height, width, channels], with at least 1 "
            f"channel, received {tensor.shape}"
        )
    return shaped(tensor, [None] * 4)


def with_shape(name: str, tensor: tf.Tensor, shape: Sequence[int | tf.Tensor]) -> tf.Tensor:
    known = tf.TensorShape([size if isinstance(size, int) else None for size in shape])
    if not tensor.shape.is_compatible_with(known):
        raise ValueError(f"Expected `{name}` to have shape {known}, received {tensor.shape}")
    if known.is_fully_defined() and tensor.shape.is_fully_defined():
        return tensor
    tensor = shaped(tensor, known)
    if lean_ops_in_use():
        return tensor
    expected, received = tf.stack(shape), tf.shape(tensor)
    message = [f"Expected `{name}` to have shape", expected, "received", received]
    return _asserted(tensor, tf.equal(expected, received), message)


def with_values(name: str, tensor: tf.Tensor, valid: tf.Tensor, expected: str) -> tf.Tensor:
    if lean_ops_in_use():
        return tensor
    return _asserted(tensor, valid, [f"Expected `{name}` to be {expected}"])


def finite(name: str, tensor: tf.Tensor) -> tf.Tensor:
    if lean_ops_in_use():
        return tensor
    return with_values(name, tensor, tf.math.is_finite(tensor), "finite")


def feature_pair(first: tf.Tensor, second: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    first, second = as_floats(first=first, second=second)
    first = with_rank_4("first", first)
    second = with_shape("second", second, dimensions(first))
    return finite("first", first), finite("second", second)


def within(name: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise ValueError(f"Expected `{name}` from {low} to {high}, received {value}")


def _asserted(tensor: tf.Tensor, valid: tf.Tensor, message: list[str | tf.Tensor]) -> tf.Tensor:
    with tf.control_dependencies([tf.raw_ops.Assert(condition=tf.reduce_all(valid), data=message)]):
        return tf.identity(tensor)
