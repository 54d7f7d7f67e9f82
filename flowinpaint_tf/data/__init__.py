"""Training data, as tf.data pipelines of `((first, second), flow)`."""

import importlib
from types import ModuleType

from .pipeline import from_examples, load
from .pool_source import ValidationScenes, scene_pool, validation_scenes
from .synthetic_source import synthetic

__all__ = [
    "ValidationScenes",
    "from_examples",
    "load",
    "scene_pool",
    "synthetic",
    "validation_scenes",
]


def __getattr__(name: str) -> ModuleType:
    if name == "builders":  # It needs tensorflow-datasets, which is an extra.
        return importlib.import_module(f"{__name__}.builders")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
