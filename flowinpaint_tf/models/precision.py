"""The number formats of a model. Flow, coordinates and costs are float32 in all of them."""

from typing import NamedTuple

import tensorflow as tf

from flowinpaint_tf.ops import cpu, has_gpu_kernels

# The first GPUs with bfloat16 arithmetic.
_BFLOAT16_CAPABILITY = (8, 0)


class Precision(NamedTuple):
    networks: str | None  # a Keras dtype policy; None is the global one
    correlation: str


def choose_precision(name: str | None) -> Precision:
    if name == "auto":
        return _fastest_precision()
    choices = {
        None: Precision(None, "exact"),
        "float32": Precision("float32", "exact"),
        "reduced": Precision("mixed_bfloat16", "int8"),
    }
    if name not in choices:
        raise ValueError(
            f"Expected `precision` to be 'auto', 'float32' or 'reduced', received {name!r}"
        )
    return choices[name]


def _fastest_precision() -> Precision:
    """Reduces the networks and the search, each only if the device that runs it gains by that."""
    abilities = cpu.abilities()
    bfloat16, int8 = "bfloat16" in abilities, "int8" in abilities
    if gpus := tf.config.get_visible_devices("GPU"):
        details = tf.config.experimental.get_device_details(gpus[0])
        bfloat16 = tuple(details.get("compute_capability", ())) >= _BFLOAT16_CAPABILITY
        # Without our GPU kernels the search stays on the CPU. With them it has dp4a.
        int8 = int8 or has_gpu_kernels()
    return Precision("mixed_bfloat16" if bfloat16 else "float32", "int8" if int8 else "exact")
