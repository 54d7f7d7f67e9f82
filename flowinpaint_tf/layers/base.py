"""What all of this package's layers have in common."""

from collections.abc import Sequence
from typing import Any

import keras
import tensorflow as tf

from flowinpaint_tf.ops.stock import stock_ops_in_use

if keras.backend.backend() != "tensorflow":
    raise ImportError(
        "flowinpaint's layers need Keras's TensorFlow back end, received "
        f"{keras.backend.backend()!r}. Set KERAS_BACKEND=tensorflow before importing Keras."
    )

register = keras.saving.register_keras_serializable(package="flowinpaint")

Shape = tuple[int | None, ...]


class Float32Layer(keras.layers.Layer):
    """A layer that carries flow, coordinates or costs, whatever the mixed-precision policy.

    Keras's autocast is off, since bfloat16 would turn a flow of 200.4 into 200.
    """

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**{**kwargs, "autocast": False})

    def check_inputs(self, inputs: Any, *names: str, optional: int = 0) -> None:
        """Checks that `inputs` lists one tensor or shape of rank 4 for each name."""
        listed = isinstance(inputs, Sequence) and not any(
            item is None or isinstance(item, int) for item in inputs
        )
        if not listed or not len(names) - optional <= len(inputs) <= len(names):
            received = f"{len(inputs)} tensors" if listed else "a single tensor"
            raise ValueError(
                f"{type(self).__name__} expected the list [{', '.join(names)}], received {received}"
            )
        for name, item in zip(names, inputs, strict=False):
            shape = tuple(getattr(item, "shape", item))
            if len(shape) != 4:
                raise ValueError(
                    f"{type(self).__name__} expected `{name}` of shape "
                    f"[batch, height, width, channels], received {shape}"
                )


class OpLayer(Float32Layer):
    """A layer around one of the custom ops."""

    @property
    def supports_jit(self) -> bool:
        """XLA has no kernels for custom ops. Keras reads this, and leaves `jit_compile` off."""
        return stock_ops_in_use()

    @supports_jit.setter
    def supports_jit(self, _: bool) -> None:
        """Keras's constructor assigns it."""


def as_float32(tensors: Sequence[Any]) -> list[tf.Tensor]:
    return [tf.cast(tensor, tf.float32) for tensor in tensors]


def per_pixel(like: Any, channels: int | None, dtype: str = "float32") -> keras.KerasTensor:
    """The spec of a tensor with the batch, height and width of the tensor or shape `like`."""
    return keras.KerasTensor((*tuple(getattr(like, "shape", like))[:3], channels), dtype)
