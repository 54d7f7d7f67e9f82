"""The new nodes of a graph that is being rewritten."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import onnx
from onnx import helper, numpy_helper

Order = tuple[int, ...]
# An unknown size is -1.
Shapes = Mapping[str, Sequence[int] | None]

TO_PLANES, FROM_PLANES = (0, 3, 1, 2), (0, 2, 3, 1)


class Builder:
    """A transposition is only noted, and made when a node needs it, so most cancel out."""

    def __init__(self, graph: onnx.GraphProto, shapes: Shapes, prefix: str) -> None:
        self.nodes: list[onnx.NodeProto] = []
        self._graph, self._shapes, self._prefix = graph, shapes, prefix
        self._noted: dict[str, tuple[str, Order]] = {}
        self._made: dict[object, str] = {}
        self._numbers = itertools.count()

    def new_name(self) -> str:
        return f"{self._graph.name}/{self._prefix}_{next(self._numbers)}"

    def replace_nodes(self) -> None:
        del self._graph.node[:]
        self._graph.node.extend(self.nodes)

    def add(self, kind: str, *inputs: Any, **attributes: Any) -> str:
        """A node's output. Inputs are names, or numbers for constants. Equal nodes are shared."""
        names = [self.value(x) if isinstance(x, str) else self.constant(x) for x in inputs]
        key = kind, *names, *attributes.items()
        if key not in self._made:
            self._made[key] = self.new_name()
            self.nodes.append(helper.make_node(kind, names, [self._made[key]], **attributes))
        return self._made[key]

    def constant(self, numbers: Any) -> str:
        array = np.asarray(numbers)
        array = array.astype(np.float32 if array.dtype.kind == "f" else np.int64)
        key = array.dtype, array.shape, array.tobytes()
        if key not in self._made:
            self._made[key] = self.new_name()
            self._graph.initializer.append(numpy_helper.from_array(array, self._made[key]))
        return self._made[key]

    def note(self, name: str, source: str, order: Sequence[int]) -> None:
        """`name` is `source` with its axes in this order."""
        source, before = self._noted.get(source, (source, range(len(order))))
        self._noted[name] = source, tuple(before[axis] for axis in order)

    def transposed(self, source: str, order: Sequence[int]) -> str:
        name = self.new_name()
        self.note(name, source, order)
        return name

    def stored(self, name: str) -> tuple[str, Order | None]:
        """The tensor that holds the values, and the order of axes that is still due, if any."""
        source, order = self._noted.get(name, (name, ()))
        return source, None if list(order) == sorted(order) else order

    def value(self, name: str) -> str:
        source, order = self.stored(name)
        return self.add("Transpose", source, perm=order) if order else source

    def sizes(self, name: str, axes: Any) -> str:
        source, order = self.stored(name)
        return self.add(
            "Gather", self.add("Shape", source), np.take(order, axes) if order else axes
        )

    def known_shape(self, name: str) -> Sequence[int] | None:
        if self._shapes.get(name) is not None or name not in self._noted:
            return self._shapes.get(name)
        source, order = self._noted[name]
        shape = self._shapes.get(source)
        return [shape[axis] if shape else -1 for axis in order]
