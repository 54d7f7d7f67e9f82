"""Models traced once, for frames of every size, and shared between threads."""

import contextlib
import functools
import os
import threading
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import keras
import numpy as np
import tensorflow as tf

from flowinpaint_tf import models
from flowinpaint_tf.garbage import collection_paused
from flowinpaint_tf.io.atomic import StrPath
from flowinpaint_tf.models.portable import is_lean
from flowinpaint_tf.ops.stock import stock_ops_in_use, use_stock_ops

# A shipped model's name, a file, or a model.
ModelSource: TypeAlias = StrPath | keras.Model

# The flow, matches, confidence and diffusion of one pair.
Stages = dict[str, np.ndarray]

FRAME = tf.TensorSpec([1, None, None, 3], tf.float32)

# Neither building a Keras model nor tracing is safe from several threads; running a graph is.
building = threading.RLock()
_graphs: "weakref.WeakKeyDictionary[keras.Model, FlowGraphs]" = weakref.WeakKeyDictionary()


class Encoded(NamedTuple):
    """A frame with its features, which serve every pair that the frame is in."""

    frame: tf.Tensor
    features: list[tf.Tensor]


class FlowGraphs:
    """A model whole and in two halves, each traced when it is first needed.

    The graphs read the model's variables, so they follow further training.
    """

    def __init__(self, model: keras.Model) -> None:
        self._encoder, self._decoder = models.split_model(model)
        self._lean = stock_ops_in_use() and is_lean(model)
        self._traced: dict[str, Any] = {}

    def run(self, first: np.ndarray, second: np.ndarray) -> Stages:
        """One graph frees features as soon as they are used, so it needs the least memory."""
        frames = tf.constant(first[None]), tf.constant(second[None])
        del first, second
        return _unbatch(self._graph(self._whole, FRAME, FRAME)(*frames))

    def encode(self, rgb: np.ndarray) -> Encoded:
        frame = tf.constant(rgb[None])
        return Encoded(frame, self._graph(self._encode, FRAME)(frame))

    def decode(self, first: Encoded, second: Encoded) -> Stages:
        outputs = self._graph(self._encode, FRAME).structured_outputs
        features = [tf.TensorSpec(output.shape, output.dtype) for output in outputs]
        graph = self._graph(self._decode, FRAME, FRAME, *features, *features)
        return _unbatch(graph(first.frame, second.frame, *first.features, *second.features))

    def _graph(self, method: Callable[..., Any], *signature: tf.TensorSpec) -> Any:
        with building:
            if method.__name__ not in self._traced:
                with use_stock_ops(lean=True) if self._lean else contextlib.nullcontext():
                    self._traced[method.__name__] = trace(method, *signature)
            return self._traced[method.__name__]

    def _encode(self, frame: tf.Tensor) -> list[tf.Tensor]:
        return tf.nest.flatten(self._encoder(frame))

    def _decode(self, *inputs: tf.Tensor) -> dict[str, tf.Tensor]:
        return self._decoder(list(inputs))

    def _whole(self, first: tf.Tensor, second: tf.Tensor) -> dict[str, tf.Tensor]:
        return self._decode(first, second, *self._encode(first), *self._encode(second))


def _unbatch(stages: dict[str, tf.Tensor]) -> Stages:
    return {name: np.array(np.asarray(value)[0], np.float32) for name, value in stages.items()}


def trace(function: Callable[..., Any], *signature: tf.TensorSpec) -> Any:
    """Returns a concrete function, which can never be traced again."""
    with building, collection_paused():
        return tf.function(function, autograph=False).get_concrete_function(*signature)


def flow_graphs(model: keras.Model) -> FlowGraphs:
    with building:
        if model not in _graphs:
            _graphs[model] = FlowGraphs(model)
        return _graphs[model]


def resolve_model(model: ModelSource, quality: str = "balanced") -> keras.Model:
    """Loads a name or path, unless it is among the last few loaded and its file is unchanged."""
    if isinstance(model, keras.Model):
        if quality != "balanced":
            raise ValueError(
                f"quality: received {quality!r} with a model that is already loaded; "
                "pass it to load_model instead"
            )
        return model
    if not isinstance(model, str | os.PathLike):
        raise TypeError(
            f"model: expected a name, a path or a Keras model, received {type(model).__name__}"
        )
    version = None
    if Path(model).is_file():
        status = Path(model).stat()
        version = (status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns)
    with building, collection_paused():
        return _load(os.fspath(model), quality, version)


@functools.lru_cache(maxsize=4)
def _load(model: str, quality: str, _version: object) -> keras.Model:
    return models.load_model(model, quality=quality)
