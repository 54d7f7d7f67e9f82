"""Drops what no output depends on. The runtime would compute it."""

import onnx

from .loops import body_of


def prune(graph: onnx.GraphProto) -> set[str]:
    """Returns all the names that the graph reads, those of enclosing graphs among them."""
    read = {value.name for value in graph.output}
    for index in reversed(range(len(graph.node))):
        node = graph.node[index]
        if read.isdisjoint(node.output):
            del graph.node[index]
        else:
            read.update(node.input, prune(body_of(node)) if node.op_type == "Loop" else ())
    for index in reversed(range(len(graph.initializer))):
        if graph.initializer[index].name not in read:
            del graph.initializer[index]
    return read
