"""The places from which a model cannot be run: a graph being traced, and a forked process."""

import os

import tensorflow as tf

_inherited_runtime = False


def check_can_run() -> None:
    if tf.inside_function():
        raise TypeError(
            "This function returns NumPy arrays, so it cannot run inside tf.function or "
            "Dataset.map. There, call a Keras model from fi.load_model, or wrap this call in "
            "tf.numpy_function."
        )
    # A fork has TensorFlow's thread pools without their threads.
    if _inherited_runtime:
        raise RuntimeError(
            "This process was forked from one in which TensorFlow had started, and TensorFlow "
            "would hang in it. Start workers with the 'spawn' start method, as in "
            "multiprocessing.get_context('spawn').Pool(), or use threads."
        )


def _after_fork() -> None:
    global _inherited_runtime
    # TensorFlow tells whether it has started only by refusing a change of its settings.
    threads = tf.config.threading.get_inter_op_parallelism_threads()
    try:
        tf.config.threading.set_inter_op_parallelism_threads(threads + 1)
    except RuntimeError:
        _inherited_runtime = True
    else:
        tf.config.threading.set_inter_op_parallelism_threads(threads)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
