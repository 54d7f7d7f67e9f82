"""Converts the ops' arguments to tensors. The kernels check shapes and values themselves."""

from typing import Any

import tensorflow as tf


def as_tensor_of(name: str, value: Any, dtype: tf.DType) -> tf.Tensor:
    tensor = tf.convert_to_tensor(value, dtype_hint=dtype)
    if tensor.dtype != dtype:
        raise ValueError(f"Expected `{name}` of dtype {dtype.name}, received {tensor.dtype.name}")
    return tensor


def as_floats(**arguments: Any) -> list[tf.Tensor]:
    """Returns the arguments in the dtype of the first, which must be float32 or float64."""
    name, value = next(iter(arguments.items()))
    dtype = tf.convert_to_tensor(value).dtype
    if dtype not in (tf.float32, tf.float64):
        raise ValueError(f"Expected `{name}` of dtype float32 or float64, received {dtype.name}")
    return [as_tensor_of(name, value, dtype) for name, value in arguments.items()]


def or_zeros(gradient: tf.Tensor | None, output: tf.Tensor) -> tf.Tensor:
    """An output that nothing uses may have no gradient."""
    return tf.zeros_like(output) if gradient is None else gradient
