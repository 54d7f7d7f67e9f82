"""What is installed, and whether it gives right answers on this machine."""

import functools
import platform
import timeit
from collections.abc import Callable, Iterator
from importlib import metadata

import keras
import numpy as np
import tensorflow as tf

from flowinpaint_tf import ops
from flowinpaint_tf.gpu_check import gpu_checks
from flowinpaint_tf.inference.estimator import estimate_flow
from flowinpaint_tf.io.frames import resize_channel
from flowinpaint_tf.layers.convolution import Conv2D
from flowinpaint_tf.ops.cpu import abilities
from flowinpaint_tf.ops.gpu import gpu_problem
from flowinpaint_tf.ops.library import library_problem

_SHIFT = (3, -2)
_TIMED_SHAPE = (1, 64, 128, 64)


def describe_installation() -> dict[str, str]:
    gpus = tf.config.list_physical_devices("GPU")
    kernels = "built" if ops.has_gpu_kernels() else "not built"
    sets = ", ".join(ops.instruction_sets())
    return {
        "flowinpaint": _version("flowinpaint"),
        "Python": f"{platform.python_version()} on {platform.system()} {platform.machine()}",
        "TensorFlow": tf.__version__,
        "Keras": keras.__version__,
        "NumPy": np.__version__,
        "Pillow": _version("pillow"),
        "PyAV": _version("av"),
        "Ops": f"stock, which are slower. {library_problem}" if library_problem else "compiled",
        "Instruction set": ops.instruction_set() + (f" (of {sets})" if sets else ""),
        "oneDNN": _onednn_state(),
        "Convolution": _convolution_speed(),
        "GPU kernels": f"{kernels}. {problem}" if (problem := gpu_problem()) else kernels,
        "GPUs": ", ".join(gpu.name for gpu in gpus) or "none visible",
    }


def self_check() -> Iterator[tuple[str, str | None]]:
    """Runs problems with known answers. Yields each one's name, and its fault if it has one."""
    for name, (measure, tolerance) in (_CHECKS | gpu_checks()).items():
        try:
            error = measure()
        except Exception as fault:  # Whatever breaks one check, the others still tell something.
            yield name, " ".join(str(fault).split())
        else:
            yield name, None if error <= tolerance else f"off by {error:.3g}, over {tolerance}"


def _onednn_state() -> str:
    if "slow_onednn" in abilities():
        return "on, without AVX-512: its 2D convolutions are slow, so our models go round them"
    return "on" if "onednn" in abilities() else "off"


def _convolution_speed() -> str:
    """Of a 3x3 convolution on the CPU, in a graph, as the models run theirs."""
    channels = _TIMED_SHAPE[3]
    with tf.device("/CPU:0"):
        layer = Conv2D(channels, 3, padding="same", dtype="float32")
        layer.build(_TIMED_SHAPE)
        run = functools.partial(tf.function(layer, autograph=False), tf.ones(_TIMED_SHAPE))
        seconds = min(timeit.repeat(run, number=1, repeat=4))
    rate = 2 * 9 * channels * np.prod(_TIMED_SHAPE) / seconds / 1e9
    kernel = "our" if "rewrite" in abilities() else "TensorFlow's"
    return f"{1000 * seconds:.1f} ms, {rate:.1f} GFLOPS, on {kernel} kernel"


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "not installed"


def _shifted(values: np.ndarray) -> np.ndarray:
    return np.roll(values, _SHIFT, axis=(-2, -3))


def _inner_error(flow: np.ndarray) -> float:
    """Leaves out the border, where the shift wraps round."""
    return float(np.abs(np.asarray(flow)[..., 8:-8, 8:-8, :] - _SHIFT).mean())


def _features() -> np.ndarray:
    features = np.random.default_rng(0).standard_normal((1, 24, 40, 64), np.float32)
    return features / np.linalg.norm(features, axis=-1, keepdims=True)


def _correlation_error() -> float:
    features = _features()
    return _inner_error(ops.min_projected_correlation(features, _shifted(features), 4).best)


def _quad_fit_error() -> float:
    features = _features()
    coarse = np.tile(np.array(_SHIFT, np.int32) // 2, (1, 12, 20, 1))
    return _inner_error(ops.quad_fit(features, _shifted(features), coarse).flow)


def _solver_error(solve: Callable[..., np.ndarray]) -> float:
    """A ramp that is known on two sides is its own smoothest completion."""
    ramp = np.tile(np.linspace(0, 0.5, 20, dtype=np.float32)[:, None], (1, 6, 1, 1))
    confidence = np.zeros_like(ramp)
    confidence[:, :, [0, -1]] = 1
    weights = np.ones((1, 6, 20, 2), np.float32)
    return float(np.abs(solve(ramp * confidence, confidence, weights) - ramp).max())


def _tv_error() -> float:
    return _solver_error(lambda *problem: ops.tv_inpaint(*problem, iterations=1000))


def _tgv_error() -> float:
    solve = functools.partial(ops.tgv_inpaint, beta=1.0, iterations=3000)
    return _solver_error(lambda *problem: solve(*problem).solution)


def _model_error() -> float:
    noise = np.random.default_rng(0).uniform(0, 255, (3, 24, 32)).astype(np.float32)
    frame = np.dstack([resize_channel(channel, (96, 128)) for channel in noise])
    return _inner_error(estimate_flow(frame, _shifted(frame)).flow)


_CHECKS: dict[str, tuple[Callable[[], float], float]] = {
    "Check correlation": (_correlation_error, 0),
    "Check quad fit": (_quad_fit_error, 0.1),
    "Check TV": (_tv_error, 0.01),
    "Check TGV": (_tgv_error, 0.01),
    "Check model": (_model_error, 0.5),
}
