"""The checks of arguments that both chains of imports share."""

import numbers
from typing import Any


def check_integer(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not hasattr(value, "__index__") or value < least:
        raise ValueError(f"Expected `{name}` to be an integer from {least} up, received {value!r}")
    return int(value)


def check_warp_options(interpolation: str, fill: float | str) -> float | str:
    """Returns `fill` as "edge" or as a plain number."""
    if interpolation not in ("bilinear", "nearest"):
        raise ValueError(
            f"Expected `interpolation` to be 'bilinear' or 'nearest', received {interpolation!r}"
        )
    if isinstance(fill, numbers.Real):
        return int(fill) if isinstance(fill, numbers.Integral) else float(fill)
    if not isinstance(fill, str) or fill != "edge":
        raise ValueError(f"Expected `fill` to be 'edge' or a number, received {fill!r}")
    return fill
