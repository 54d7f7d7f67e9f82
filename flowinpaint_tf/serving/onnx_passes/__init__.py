"""Rewrites of a converted graph that ONNX Runtime does not make itself. They need `onnx`."""

import onnx

from .builder import Shapes
from .layouts import choose_layouts
from .loops import hoist_invariants
from .pruning import prune, skip_last_copies
from .shifts import fuse_shifts


def optimize(graph: onnx.GraphProto, shapes: Shapes) -> None:
    """In place. `shapes` has what is known of each tensor, inside loops too."""
    choose_layouts(graph, shapes)
    fuse_shifts(graph, shapes)
    prune(graph)
    skip_last_copies(graph)
    hoist_invariants(graph)
    prune(graph)
