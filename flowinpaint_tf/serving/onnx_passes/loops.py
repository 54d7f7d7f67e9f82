"""Takes out of a loop what never changes."""

import onnx
from onnx import helper


def body_of(loop: onnx.NodeProto) -> onnx.GraphProto:
    return helper.get_node_attr_value(loop, "body")


def loops_in(graph: onnx.GraphProto) -> list[onnx.NodeProto]:
    return [node for node in graph.node if node.op_type == "Loop"]


def hoist_invariants(graph: onnx.GraphProto) -> None:
    """TensorFlow passes all that a loop reads as its state, which the runtime copies each turn.

    Constants move into the body, since only those of its own get the fast convolutions.
    """
    constants = {tensor.name: tensor for tensor in graph.initializer}
    read = {name for node in graph.node for name in node.input} | {x.name for x in graph.output}
    for loop in loops_in(graph):
        body = body_of(loop)
        # The inputs begin with the count and the condition, the body's outputs with the condition.
        for index in reversed(range(len(loop.input) - 2)):
            inner, outer = body.input[index + 2].name, loop.input[index + 2]
            if body.output[index + 1].name != inner or loop.output[index] in read:
                continue
            del loop.input[index + 2], loop.output[index]
            del body.input[index + 2], body.output[index + 1]
            if outer in constants:
                body.initializer.append(constants[outer])
                body.initializer[-1].name = inner
                continue
            for node in body.node:
                node.input[:] = [outer if name == inner else name for name in node.input]
        hoist_invariants(body)
    nodes = [part for node in graph.node for part in (*_invariant_nodes(node, graph), node)]
    del graph.node[:]
    graph.node.extend(nodes)


def _invariant_nodes(loop: onnx.NodeProto, graph: onnx.GraphProto) -> list[onnx.NodeProto]:
    """Removes from a loop's body the nodes that give the same in each turn and read no weights."""
    if loop.op_type != "Loop":
        return []
    body = body_of(loop)
    constants = {x.name: x for x in body.initializer}
    integers = {name for name, x in constants.items() if x.data_type != onnx.TensorProto.FLOAT}
    inner = {x.name for x in body.input} | (constants.keys() - integers)
    outputs = {x.name for x in body.output}
    moved, kept = [], []
    for node in body.node:
        if node.op_type == "Loop" or inner & set(node.input) or outputs & set(node.output):
            inner.update(node.output)
            kept.append(node)
        else:
            moved.append(node)
    del body.node[:]
    body.node.extend(kept)
    for name in sorted(integers.intersection(name for node in moved for name in node.input)):
        graph.initializer.append(constants[name])
        graph.initializer[-1].name = outer = f"{body.name}/outside/{name}"
        for node in moved:
            node.input[:] = [outer if x == name else x for x in node.input]
    return moved
