"""What the CPU kernels use on this machine. The variable FLOWINPAINT_ISA caps it."""

from functools import cache
from typing import Any

import tensorflow as tf

from flowinpaint_tf.ops.library import library


def instruction_set() -> str:
    """Returns the set that the kernels run now: "baseline", "avx2" or "avx512"."""
    return str(_query().current.numpy().decode())


def instruction_sets() -> list[str]:
    """Returns every set that this machine has, narrowest first."""
    return [name.decode() for name in _query().available.numpy()]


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
    return {name.decode() for name in _query().abilities.numpy()}


@cache
def onednn_is_slow() -> bool:
    """TensorFlow decides on import whether it uses oneDNN, so the answer never changes."""
    return "slow_onednn" in abilities()


def _query() -> Any:
    with tf.init_scope():
        result = library.flowinpaint_instruction_sets()
    return result
