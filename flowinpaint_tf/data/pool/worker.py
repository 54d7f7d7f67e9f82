"""A process that makes samples, so that rendering never holds the trainer's interpreter lock."""

import contextlib
import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Iterator
from typing import Any

from .schedule import Job

_ONE_THREAD = {"LP_NUM_THREADS": "0", "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
# Otherwise glibc hands each frame's memory back to the kernel, and faults it in again.
_KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(1 << 25), "MALLOC_TRIM_THRESHOLD_": str(1 << 28)}


def samples(job: Job, numbers: range | list[int]) -> Iterator[Any]:
    """Yields (first, second, flow, occlusion). The process ends with the iterator or its owner."""
    command = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"]
    path = os.pathsep.join(os.path.abspath(folder) for folder in sys.path)
    environment = os.environ | _ONE_THREAD | _KEEP_MEMORY
    environment |= {"PYTHONPATH": path, "TF_CPP_MIN_LOG_LEVEL": "3"}
    pipe = subprocess.PIPE
    # In its own session, Ctrl-C reaches only the trainer, which may want to finish its step.
    with subprocess.Popen(
        command, stdin=pipe, stdout=pipe, env=environment, start_new_session=True
    ) as process:
        assert process.stdin and process.stdout
        try:
            with contextlib.suppress(BrokenPipeError), process.stdin:
                pickle.dump((job, numbers), process.stdin)
            for _ in numbers:
                try:
                    answer = pickle.load(process.stdout)
                except (EOFError, pickle.UnpicklingError):
                    answer = f"its process ended with status {process.wait()}"
                if isinstance(answer, str):
                    raise RuntimeError(f"Could not make scenes in {job.folder}: {answer}")
                yield answer
        finally:
            process.terminate()


def serve() -> None:
    import cv2

    from .sampler import Sampler

    # Unwinding removes a half-written file.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    cv2.setNumThreads(0)
    job, numbers = pickle.load(sys.stdin.buffer)
    with contextlib.suppress(BrokenPipeError), open(os.dup(1), "wb") as answers:
        os.dup2(2, 1)  # Whatever a library prints must stay out of the answers.
        try:
            sampler = Sampler(job)
            make = sampler.validation_pair if job.seed is None else sampler.sample
            for number in numbers:
                pickle.dump(tuple(make(number)), answers, pickle.HIGHEST_PROTOCOL)
                answers.flush()
        except Exception as error:
            pickle.dump(f"{type(error).__name__}: {error}", answers)
