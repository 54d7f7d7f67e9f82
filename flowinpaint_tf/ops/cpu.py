"""What the CPU kernels use on this machine. The variable FLOWINPAINT_ISA caps it."""

import timeit
from functools import cache, partial
from typing import Any

import tensorflow as tf

from flowinpaint_tf.ops.library import library


def instruction_set() -> str:
    """Returns the set that the kernels run now: "baseline", "avx2" or "avx512".

    Without the compiled ops it is "none".
    """
    return "none" if library is None else str(_query().current.numpy().decode())


def instruction_sets() -> list[str]:
    """Returns every set that the kernels can run on this machine, narrowest first."""
    return [] if library is None else [name.decode() for name in _query().available.numpy()]


def has_reduced_precision() -> bool:
    """Returns whether both the int8 search and bfloat16 networks are faster on this CPU."""
    return {"int8", "bfloat16"} <= abilities()


def abilities() -> set[str]:
    """Returns those of these that hold now.

    - "int8": the search has an integer kernel, which is faster than float32.
    - "dot_product": that kernel uses VNNI or Arm's dot product.
    - "bfloat16": TensorFlow's convolutions are faster in bfloat16.
    - "onednn": TensorFlow runs its ops with oneDNN.
    - "slow_onednn": oneDNN has only reference code for the convolution of a single image.
    - "rewrite": in a graph, our kernels run our models' convolutions, average pools and softmaxes.
    """
    if library is None:
        return {"onednn", "slow_onednn"} if onednn_is_slow() else set()
    return {name.decode() for name in _query().abilities.numpy()}


@cache
def onednn_is_slow() -> bool:
    """TensorFlow decides on import whether it uses oneDNN, so the answer never changes."""
    return _convolution_is_slow() if library is None else "slow_onednn" in abilities()


def _convolution_is_slow() -> bool:
    """TensorFlow has no public word on oneDNN, but its 3D convolution is never slow."""
    with tf.init_scope(), tf.device("/CPU:0"):
        image, kernel = tf.ones([1, 24, 24, 32]), tf.ones([3, 3, 32, 32])
        plain, deep = (
            min(timeit.repeat(run, number=1, repeat=3))
            for run in (
                partial(tf.nn.conv2d, image, kernel, 1, "SAME"),
                partial(tf.nn.conv3d, image[None], kernel[None], [1] * 5, "SAME"),
            )
        )
    return plain > 10 * deep


def _query() -> Any:
    with tf.init_scope():
        result = library.flowinpaint_instruction_sets()
    return result
