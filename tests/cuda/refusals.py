"""What the ops say about bad values, when there is more than one to choose from."""

import itertools
import re

import numpy as np
import pytest
import tensorflow as tf

import flowinpaint_tf.ops as native
from tests.ops import inputs


def messages():
    found = []
    for name, dtype in itertools.product(inputs.OPS, (np.float32, np.float64)):
        tensors, arguments = inputs.example(name, (2, 9, 17, 2), dtype)
        if "confidence" in tensors:
            tensors["confidence"].flat[[0, 20, -1]] = 0, 1, 1
            tensors["data"].flat[1] = np.inf  # which its confidence excuses
        floats = [key for key in tensors if key != "coarse_flow"]
        for keys in itertools.combinations_with_replacement(floats, 2):
            spoiled = {key: tensors[key].copy() for key in keys}
            for tensor in spoiled.values():
                tensor.flat[[41, -1]] = -np.inf, np.nan
            with tf.device("/CPU:0"), pytest.raises(tf.errors.InvalidArgumentError) as caught:
                getattr(native, name)(**tensors | spoiled, **arguments)
            found.append(re.search(r"Expected .*, received -inf", caught.value.message)[0])
    return found
