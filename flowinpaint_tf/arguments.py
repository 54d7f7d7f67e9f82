"""The check of an argument that both chains of imports share."""

from typing import Any


def check_integer(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not hasattr(value, "__index__") or value < least:
        raise ValueError(f"Expected `{name}` to be an integer from {least} up, received {value!r}")
    return int(value)
