"""Drops what no output depends on. The runtime would compute it."""

import onnx

from .loops import body_of, loops_in


def skip_last_copies(graph: onnx.GraphProto) -> None:
    """In loops. The runtime keeps an Identity before an output whose value other nodes read too."""
    for body in map(body_of, loops_in(graph)):
        makers = {name: node for node in body.node for name in node.output}
        for value in body.output:
            while (copy := makers.get(value.name)) and copy.op_type == "Identity":
                if copy.input[0] not in makers or any(x.name == copy.input[0] for x in body.output):
                    break
                value.name = copy.input[0]
        skip_last_copies(body)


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
