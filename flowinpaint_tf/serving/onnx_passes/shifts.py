"""Moves values along an axis in one pass. TensorFlow needs a split and a padding for that."""

import numpy as np
import onnx
from onnx import helper

from .builder import Builder, Shapes
from .loops import body_of, loops_in


def fuse_shifts(graph: onnx.GraphProto, shapes: Shapes) -> None:
    """Zeros around one of two parts become zeros around the whole, since a negative pad cuts."""
    build = Builder(graph, shapes, "shifts")
    splits = {
        name: node
        for node in graph.node
        if node.op_type == "Split" and len(node.input) == len(node.output) == 2
        for name in node.output
    }
    for node in graph.node:
        plain = node.op_type == "Pad" and len(node.input) == 2 and not node.attribute
        if plain and (split := splits.get(node.input[0])) and (shape := shapes.get(split.input[0])):
            other = 1 - list(split.output).index(node.input[0])
            side = np.zeros((2, len(shape)), int)
            side[other, helper.get_node_attr_value(split, "axis")] = 1
            cut = build.add("Mul", build.add("Gather", split.input[1], other), side.ravel())
            node.input[:] = split.input[0], build.add("Sub", node.input[1], cut)
        build.nodes.append(node)
    build.replace_nodes()
    for loop in loops_in(graph):
        fuse_shifts(body_of(loop), shapes)
