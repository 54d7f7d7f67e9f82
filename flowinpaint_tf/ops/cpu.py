"""What the CPU kernels use on this machine. The variable FLOWINPAINT_ISA caps it."""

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
    """Returns whether the set in use has both int8 dot products and bfloat16."""
    return bool(_query().int8_and_bfloat16)


def _query() -> Any:
    with tf.init_scope():
        result = library.flowinpaint_instruction_sets()
    return result
