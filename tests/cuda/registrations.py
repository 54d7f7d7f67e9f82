"""Which kernels TensorFlow has for the ops, by its C interface."""

import ctypes
from pathlib import Path

import tensorflow as tf
from tensorflow.core.framework.kernel_def_pb2 import KernelList

from flowinpaint_tf.ops.library import library

OPS = sorted(
    name
    for name in dir(library)
    if name.startswith("Flowinpaint") and name != "FlowinpaintInstructionSets"
)


class Buffer(ctypes.Structure):
    _fields_ = [("data", ctypes.c_void_p), ("length", ctypes.c_size_t)]


def gpu_kernels():
    """[op, dtype, the inputs that stay on the host] for each."""
    api = ctypes.CDLL(str(Path(tf.sysconfig.get_lib()) / "libtensorflow_cc.so.2"))
    api.TF_NewStatus.restype = ctypes.c_void_p
    api.TF_GetRegisteredKernelsForOp.restype = ctypes.POINTER(Buffer)
    status, found = ctypes.c_void_p(api.TF_NewStatus()), []
    for op in OPS:
        buffer = api.TF_GetRegisteredKernelsForOp(op.encode(), status).contents
        for kernel in KernelList.FromString(ctypes.string_at(buffer.data, buffer.length)).kernel:
            dtype = tf.as_dtype(kernel.constraint[0].allowed_values.list.type[0]).name
            if kernel.device_type == "GPU":
                found.append([op, dtype, list(kernel.host_memory_arg)])
    return sorted(found)


EXPECTED = [
    [op, dtype, ["delta"] if "Inpaint" in op else []]
    for op in OPS
    for dtype in ("float32", "float64")
]
