"""Runs an export as its users would, without this package.

python benchmarks/runtimes.py EXPORT PAIR.npz ...
"""

import os
import sys
from collections.abc import Callable, Mapping

import numpy as np

Arrays = Mapping[str, np.ndarray]


def open_export(path: str) -> Callable[[Arrays], Arrays]:
    threads = len(os.sched_getaffinity(0))
    if path.endswith(".onnx"):
        import onnxruntime

        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = threads
        session = onnxruntime.InferenceSession(path, options)
        names = [output.name for output in session.get_outputs()]
        return lambda pair: dict(zip(names, session.run(names, pair), strict=True))
    if path.endswith(".tflite"):
        from ai_edge_litert.interpreter import Interpreter

        runner = Interpreter(path, num_threads=threads).get_signature_runner("serving_default")
        return lambda pair: runner(**pair)
    import tensorflow as tf

    loaded = tf.saved_model.load(path)
    return lambda pair: loaded.signatures["serving_default"](**pair)


if __name__ == "__main__":
    run = open_export(sys.argv[1])
    for request in sys.argv[2:]:
        np.savez(f"{request}.reply.npz", **run(dict(np.load(request))))
