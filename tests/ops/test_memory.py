import platform
import subprocess
import sys

import pytest

FAULTS_OF_A_SECOND_ROUND = """
import resource, numpy as np, tensorflow as tf
from flowinpaint_tf.ops import memory
assert memory.keep_freed_memory()
list(tf.data.Dataset.from_generator(lambda: [1], output_signature=tf.TensorSpec([], tf.int32)))
memory.renew_kept_memory()
for _ in range(2):
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    blocks = [np.ones(1 << 20, np.uint8) for _ in range(200)]
    del blocks
print(resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before)
"""


@pytest.mark.slow
@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc has these settings")
def test_freed_memory_is_used_again_even_after_a_generator_data_set_has_started():
    """Fresh memory would take 51,200 page faults."""
    assert int(subprocess.check_output([sys.executable, "-c", FAULTS_OF_A_SECOND_ROUND])) < 5000
