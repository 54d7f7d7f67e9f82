"""Optional dependencies, imported when a feature needs them."""

import importlib
from typing import Any


def import_extra(module: str, extra: str) -> Any:
    """Imports `module`, or says which extra of this package installs it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f"This needs the module {error.name}: run pip install 'flowinpaint[{extra}]'",
            name=error.name,
        ) from error
