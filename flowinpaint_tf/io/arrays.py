"""A caller's arrays, tensors and lists as NumPy arrays."""

import sys
from typing import Any

import numpy as np


def as_numbers(source: Any, argument: str, expected: str) -> np.ndarray:
    """Converts to an array of real numbers, with NaN for masked ones, or says what came instead."""
    array, masked = split_mask(source, argument, expected)
    return array if masked is None else np.where(masked, np.nan, array)


def split_mask(source: Any, argument: str, expected: str) -> tuple[np.ndarray, np.ndarray | None]:
    """The numbers in their own type, and a NumPy mask's true entries if there are any."""
    check_not_symbolic(source, argument)
    try:
        # Plain conversion would drop the masks of a list of masked channels or rows.
        array = np.ma.asarray(source)
    except ValueError as error:
        raise ValueError(f"{argument}: expected {expected} ({error})") from error
    numbers = np.asarray(array.data)
    if numbers.dtype.name == "bfloat16":
        numbers = numbers.astype(np.float32)
    if numbers.dtype.kind not in "buif":
        raise TypeError(
            f"{argument}: expected {expected}, received {type(source).__name__} "
            f"with dtype {numbers.dtype}"
        )
    return numbers, np.ma.getmaskarray(array) if np.ma.is_masked(array) else None


def check_not_symbolic(source: Any, argument: str) -> None:
    tensorflow = sys.modules.get("tensorflow")
    if tensorflow and (tensorflow.is_symbolic_tensor(source) or _is_keras_tensor(source)):
        raise TypeError(
            f"{argument}: expected values, received a symbolic tensor, as inside tf.function or "
            "Dataset.map. There, call a Keras model from fi.load_model, or wrap this call in "
            "tf.numpy_function."
        )


def _is_keras_tensor(source: Any) -> bool:
    keras = sys.modules.get("keras")
    return keras is not None and isinstance(source, keras.KerasTensor)
