"""The networks.weights.h5 of 0.1's recipes, which holds each network's layers in graph order."""

from collections.abc import Iterable
from pathlib import Path

import keras


class _Networks(keras.Model):
    def __init__(self, layers: Iterable[keras.Layer]) -> None:
        super().__init__(name="networks")
        self.networks = {
            layer.name.replace("_update", "_round"): layer for layer in layers if layer.weights
        }
        self.built = True


def load_in_graph_order(layers: Iterable[keras.Layer], path: Path) -> None:
    _Networks(layers).load_weights(path)
