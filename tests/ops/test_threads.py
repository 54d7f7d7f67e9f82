import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import tensorflow as tf

import flowinpaint_tf.ops as native
from tests.ops import inputs


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="counts threads through /proc")
def test_results_and_gradients_have_the_same_bits_for_any_thread_count():
    # TensorFlow reads this once, so it takes a process of its own.
    environment = os.environ | {"TF_OVERRIDE_GLOBAL_THREADPOOL": "true"}
    command = [sys.executable, "-m", "tests.ops.thread_digests"]
    root = Path(__file__).parents[2]
    output = subprocess.check_output(command, env=environment, cwd=root, text=True)
    one, *others = json.loads(output.splitlines()[-1])
    assert [run["threads"] - one["threads"] for run in others] == [1, 2, 6]
    assert all(run["digests"] == one["digests"] for run in others)


@pytest.mark.parametrize("name", inputs.OPS)
def test_calls_from_many_threads_do_not_disturb_each_other(device, name):
    def call(index):
        tensors, arguments = inputs.example(name, (1, 20 + index, 40 - index, 3), seed=index)
        tensors = tf.nest.map_structure(tf.constant, tensors)
        leading = next(iter(tensors.values()))
        with tf.device("/GPU:0" if device == "gpu" else "/CPU:0"), tf.GradientTape() as tape:
            tape.watch(leading)
            result = tf.nest.flatten(partial(getattr(native, name), **arguments)(**tensors))[0]
        return result.numpy(), tape.gradient(result, leading).numpy()

    expected = [call(index) for index in range(4)] * 4
    with ThreadPoolExecutor(8) as pool:
        actual = list(pool.map(call, [*range(4)] * 4))
    for (result, gradient), (lone_result, lone_gradient) in zip(actual, expected, strict=True):
        np.testing.assert_array_equal(result, lone_result)
        # A GPU's atomic sums come in any order.
        np.testing.assert_allclose(gradient, lone_gradient, 0, 1e-4 if device == "gpu" else 0)
