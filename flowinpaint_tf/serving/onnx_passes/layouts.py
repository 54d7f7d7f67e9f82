"""Gives each `[B,H,W,C]` map the layout in which ONNX Runtime is fastest.

The runtime works along the last axis, which is several times slower when that has only a channel
or two. So arithmetic moves to planes, `[B,C,H,W]`. Wide networks keep their channels last, and
become matrix products.
"""

from collections.abc import Sequence

import onnx
from onnx import helper

from . import winograd
from .builder import FROM_PLANES, TO_PLANES, Builder, Shapes
from .loops import body_of

# With fewer channels, Winograd's transforms cost more than they save.
_WIDE = 64
_ELEMENTWISE = (
    *("Add", "Sub", "Mul", "Div", "Min", "Max", "Pow", "Sum", "Neg", "Abs", "Sign", "Floor"),
    *("Exp", "Log", "Sqrt", "Reciprocal", "Relu", "Sigmoid", "Tanh", "Softsign", "Cast"),
    "Identity",
)
# These take their axes as an input, at this place.
_AXES_INPUT = {"Slice": 3, "Pad": 3, "ReduceSum": 1, "ReduceMax": 1}


def choose_layouts(graph: onnx.GraphProto, shapes: Shapes) -> None:
    """A map is known by its shape: only the channels are fixed. Loops must read only inputs."""
    _Rewrite(graph, shapes).run()


class _Rewrite:
    def __init__(self, graph: onnx.GraphProto, shapes: Shapes) -> None:
        self._graph, self._shapes, self._build = graph, shapes, Builder(graph, shapes, "layouts")
        self._tiles: dict[str, winograd.Tiles] = {}  # by the name of the map that they make

    def run(self, planar_state: Sequence[int] = ()) -> None:
        """In a loop's body, these parts of the state become planes."""
        graph, build = self._graph, self._build
        for index in planar_state:
            value = graph.input[index + 2]
            name, value.name = value.name, build.new_name()
            build.note(name, value.name, FROM_PLANES)
            value.type.tensor_type.ClearField("shape")
        for node in graph.node:
            self._take(node)
        for index, value in enumerate(graph.output):
            if index - 1 in planar_state:
                value.name = self._planes(value.name)
                value.type.tensor_type.ClearField("shape")
            elif (source := build.value(value.name)) != value.name:
                build.nodes.append(helper.make_node("Identity", [source], [value.name]))
        build.replace_nodes()

    def _take(self, original: onnx.NodeProto) -> None:
        build, node = self._build, onnx.NodeProto()
        node.CopyFrom(original)
        kind, source = node.op_type, node.input[0]
        stored, order = build.stored(source)
        attributes = {part.name: helper.get_attribute_value(part) for part in node.attribute}
        if kind == "Transpose" and attributes:
            build.note(node.output[0], source, attributes["perm"])
        elif kind == "Shape" and order:
            build.note(node.output[0], build.sizes(source, range(len(order))), [0])
        elif kind == "Loop":
            self._take_loop(node)
        elif kind == "LogSoftmax" and self._is_map(source):  # TensorFlow's is along the last axis.
            build.note(node.output[0], _log_softmax(build, self._planes(source)), FROM_PLANES)
        elif kind == "Conv" and (result := self._wide_convolution(node, attributes)):
            build.note(node.output[0], result, TO_PLANES)
        elif kind == "Relu" and stored in self._tiles and not order:
            values, tiling = self._tiles[stored]
            result = self._as_map(winograd.Tiles(build.add(kind, values), tiling))
            build.note(node.output[0], result, range(4))
        elif attributes.get("keepdims", 1) and (count := self._planes_to_read(node)):
            self._take_on_planes(node, count)
        else:
            node.input[:] = [build.value(name) for name in node.input]
            build.nodes.append(node)

    def _take_loop(self, node: onnx.NodeProto) -> None:
        planar = [index for index, name in enumerate(node.input[2:]) if self._is_map(name)]
        _Rewrite(body_of(node), self._shapes).run(planar)
        for index in planar:
            node.input[index + 2] = self._planes(node.input[index + 2])
            self._note_as_planes(node, index)
        node.input[:] = [self._build.value(name) for name in node.input]
        self._build.nodes.append(node)

    def _note_as_planes(self, node: onnx.NodeProto, index: int) -> None:
        name, node.output[index] = node.output[index], self._build.new_name()
        self._build.note(name, node.output[index], FROM_PLANES)

    def _wide_convolution(self, node: onnx.NodeProto, attributes: dict[str, object]) -> str | None:
        """The result with its channels last, unless the runtime's own convolution is better."""
        build = self._build
        shape = build.known_shape(node.input[1])
        if not shape or len(node.input) < 3 or attributes["strides"] != [1, 1]:
            return None
        after, before, *size = shape
        planes, kernel, bias = node.input
        source = build.transposed(planes, FROM_PLANES)
        stored, order = build.stored(source)
        same = attributes.get("auto_pad") == b"SAME_UPPER"
        if size == [3, 3] and same and min(before, after) >= _WIDE:
            kernel = build.transposed(kernel, (2, 3, 1, 0))
            tiles = None if order else self._tiles.get(stored)
            return self._as_map(
                winograd.convolved(build, tiles or source, kernel, bias, (before, after))
            )
        if size == [1, 1] and (after if order else before) >= _WIDE:
            return _pointwise(build, source, build.add("Reshape", kernel, [after, before]), bias)
        return None

    def _as_map(self, tiles: winograd.Tiles) -> str:
        name = tiles.as_map(self._build)
        self._tiles[name] = tiles
        return name

    def _planes_to_read(self, node: onnx.NodeProto) -> int:
        """How many of its inputs, from the first, to give as planes. 0 leaves the node as it is."""
        kind, shapes = node.op_type, [self._build.known_shape(name) for name in node.input]
        ranks = [None if shape is None else len(shape) for shape in shapes]
        maps = [name for name in node.input if self._is_map(name)]
        if not maps:
            return 0
        if kind in ("Add", "Relu") and any(map(self._is_wide_and_last, maps)):
            return 0
        if kind in _ELEMENTWISE or kind == "Concat":
            return len(ranks) if all(rank is not None and rank <= 4 for rank in ranks) else 0
        keeps_rank = kind == "Split" or kind in _AXES_INPUT or (kind, ranks[1:]) == ("Gather", [1])
        return int(keeps_rank and node.input[0] in maps)

    def _take_on_planes(self, node: onnx.NodeProto, maps: int) -> None:
        build = self._build
        inputs = [*map(self._planes, node.input[:maps]), *map(build.value, node.input[maps:])]
        if node.op_type in ("Concat", "Split", "Gather"):
            (axis,) = (part for part in node.attribute if part.name == "axis")
            axis.i = FROM_PLANES[axis.i]
        elif place := _AXES_INPUT.get(node.op_type):
            inputs += [""] * (place + 1 - len(inputs))
            if node.op_type == "Slice":  # Its bounds and axes must be of one type.
                inputs[1:] = [
                    x and build.add("Cast", x, to=onnx.TensorProto.INT64) for x in inputs[1:]
                ]
            axes = build.constant(FROM_PLANES)
            inputs[place] = build.add("Gather", axes, inputs[place]) if inputs[place] else axes
        node.input[:] = inputs
        for index in range(len(node.output)):
            self._note_as_planes(node, index)
        build.nodes.append(node)

    def _is_map(self, name: str) -> bool:
        unknown = [size < 0 for size in self._build.known_shape(name) or ()]
        return unknown[1:] == [True, True, False] or self._build.stored(name)[1] == FROM_PLANES

    def _is_wide_and_last(self, name: str) -> bool:
        shape = self._build.known_shape(name) or [0]
        return shape[-1] >= _WIDE and not self._build.stored(name)[1]

    def _planes(self, name: str) -> str:
        build = self._build
        rank = len(build.known_shape(name) or ())
        if 0 < rank < 4:
            name = build.add("Unsqueeze", name, range(4 - rank))
        return build.value(build.transposed(name, TO_PLANES) if rank else name)


def _log_softmax(build: Builder, planes: str) -> str:
    """The runtime's own would transpose, and then take one pixel at a time."""
    add = build.add
    shifted = add("Sub", planes, add("ReduceMax", planes, [1]))
    return add("Sub", shifted, add("Log", add("ReduceSum", add("Exp", shifted), [1])))


def _pointwise(build: Builder, source: str, kernel: str, bias: str) -> str:
    """A 1x1 convolution, which enters a wide network or leaves one.

    So it changes the layout, which costs nothing in a matrix product.
    """
    add, (_, on_planes) = build.add, build.stored(source)
    if on_planes:
        planes = add("Reshape", build.transposed(source, TO_PLANES), [0, 0, -1])
        rows = add("MatMul", build.transposed(planes, (0, 2, 1)), build.transposed(kernel, (1, 0)))
        shape = add("Concat", build.sizes(source, [0, 1, 2]), [-1], axis=0)
        return add("Reshape", add("Add", rows, bias), shape)
    rows = add("Reshape", source, add("Concat", [0, -1], build.sizes(source, [3]), axis=0))
    planes = add("MatMul", kernel, build.transposed(rows, (0, 2, 1)))
    planes = add("Add", planes, add("Unsqueeze", bias, [1]))
    shape = add("Concat", [0, 0], build.sizes(source, [1, 2]), axis=0)
    return build.transposed(add("Reshape", planes, shape), FROM_PLANES)
