"""The number formats of a model. Flow, coordinates and costs are float32 in all of them."""

from typing import NamedTuple

from flowinpaint_tf import ops


class Precision(NamedTuple):
    networks: str | None  # a Keras dtype policy; None is the global one
    correlation: str


def choose_precision(name: str | None) -> Precision:
    if name == "auto":
        name = "reduced" if ops.has_reduced_precision() else "float32"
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
