"""Prints digests of every op's results and gradients, for thread pools of several sizes."""

import hashlib
import json
import os

import tensorflow as tf

import flowinpaint_tf.ops as native
from tests.ops import inputs

INSTRUCTION_SETS = native.instruction_sets()


def results_and_gradients(name, shape, **changes):
    tensors, arguments = inputs.example(name, shape)
    tensors = tf.nest.map_structure(tf.constant, tensors)
    results = tf.nest.flatten(getattr(native, name)(**tensors, **(arguments | changes)))
    floats = [result for result in results if result.dtype.is_floating]
    sources = [tensor for tensor in tensors.values() if tensor.dtype.is_floating]
    return results + tf.gradients(floats, sources, floats)


def digests(graph, fetches, threads):
    config = tf.compat.v1.ConfigProto(
        intra_op_parallelism_threads=threads,
        inter_op_parallelism_threads=1,
        device_count={"GPU": 0},
    )
    # Otherwise the results would be folded into constants once, for every instruction set.
    config.graph_options.rewrite_options.disable_meta_optimizer = True
    config.graph_options.optimizer_options.opt_level = -1
    found = {}
    with tf.compat.v1.Session(graph=graph, config=config) as session:
        for instruction_set in INSTRUCTION_SETS:
            os.environ["FLOWINPAINT_ISA"] = instruction_set
            for name, arrays in session.run(fetches).items():
                content = b"".join(array.tobytes() for array in arrays)
                found[f"{name} on {instruction_set}"] = hashlib.sha256(content).hexdigest()
        return {"threads": len(os.listdir("/proc/self/task")), "digests": found}


def main():
    with tf.Graph().as_default() as graph:
        fetches = {name: results_and_gradients(name, (2, 37, 45, 5)) for name in inputs.OPS}
        fetches["int8"] = results_and_gradients(inputs.OPS[1], (1, 37, 45, 5), precision="int8")
        for name in "tv_inpaint", "tgv_inpaint":  # Large enough to be cut into seven bands.
            fetches[f"large {name}"] = results_and_gradients(name, (1, 230, 257, 1), iterations=20)
    print(json.dumps([digests(graph, fetches, threads) for threads in (1, 2, 3, 7)]))


if __name__ == "__main__":
    main()
