"""Ours and the peers, each as a function from two uint8 RGB frames to their flow.

Each imports its own library when it is made, so that it can have a process to itself.
"""

import os
from collections.abc import Callable

import numpy as np

Estimate = Callable[[np.ndarray, np.ndarray], np.ndarray]
# As peers.tsv names them.
PEERS = ("raft-small", "dis", "deepflow")

_AVX2_CAPS = {
    "FLOWINPAINT_ISA": "avx2",
    "ONEDNN_MAX_CPU_ISA": "AVX2",  # TensorFlow's oneDNN, and PyTorch's
    "ATEN_CPU_CAPABILITY": "avx2",
    "MKL_ENABLE_INSTRUCTIONS": "AVX2",
    "OPENCV_CPU_DISABLE": "AVX512-SKX",
}


def hold_to_avx2() -> None:
    """Caps every library that is imported from here on, in this process and in those it starts."""
    os.environ.update(_AVX2_CAPS)


def import_libraries(name: str, threads: int) -> None:
    if name == "raft-small":
        import torch
        import torchvision  # noqa: F401

        torch.set_num_threads(threads)
    elif name in PEERS:
        import cv2

        cv2.setNumThreads(threads)
    else:
        os.environ["TF_NUM_INTRAOP_THREADS"] = str(threads)
        # First, as a user may: it has then chosen about oneDNN before we could.
        import tensorflow  # noqa: F401

        import flowinpaint_tf  # noqa: F401


def make(name: str, *, trained: bool = False) -> Estimate:
    """`name` is a peer, or one of ours as MODEL[:QUALITY]. `trained` downloads RAFT's weights."""
    if name in PEERS:
        return _raft(trained) if name == "raft-small" else _opencv(name)
    import flowinpaint_tf as fi

    model, _, quality = name.partition(":")
    return lambda *frames: (
        fi.estimate_flow(*frames, model=model, quality=quality or "balanced").flow
    )


def _opencv(name: str) -> Estimate:
    import cv2

    if name == "dis":
        method = cv2.DISOpticalFlow_create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    else:
        method = cv2.optflow.createOptFlow_DeepFlow()
    return lambda *frames: method.calc(*(cv2.cvtColor(x, cv2.COLOR_RGB2GRAY) for x in frames), None)


def _raft(trained: bool) -> Estimate:
    """Random weights take the same time as trained ones. C_T_V1 are those of RAFT's authors."""
    import torch
    from torchvision.models.optical_flow import raft_small

    model = raft_small(weights="C_T_V1" if trained else None).eval()

    @torch.inference_mode()
    def estimate(*frames: np.ndarray) -> np.ndarray:
        height, width = frames[0].shape[:2]
        planes = (torch.tensor(frame).permute(2, 0, 1)[None] / 127.5 - 1 for frame in frames)
        padded = (torch.nn.functional.pad(x, (0, -width % 8, 0, -height % 8)) for x in planes)
        return (
            model(*padded, num_flow_updates=12)[-1][0, :, :height, :width].permute(1, 2, 0).numpy()
        )

    return estimate
