"""From two frames to the flow and the stages behind it."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np

from flowinpaint_tf.inference.graphs import Encoded, ModelSource, Stages, flow_graphs, resolve_model
from flowinpaint_tf.inference.occlusion import find_occlusion
from flowinpaint_tf.inference.scaling import Size, check_scale, enlarge, working_size
from flowinpaint_tf.io.frames import Frame, FrameSource, check_same_size, load_frame, white_levels

# Larger frames keep the cores busy by themselves, and a second pair would take gigabytes.
_OVERLAPPED_PIXELS = 1280 * 720


@dataclass(frozen=True, eq=False, kw_only=True)
class FlowResult:
    """NumPy arrays of the frames' size, float32 unless said otherwise.

    Attributes:
        flow: `[H, W, 2]`, `(dx, dy)` in pixels, so that `second(p + flow(p)) ≈ first(p)`.
        matches: `[H, W, 2]`, each pixel's best match before inpainting, outliers included.
        confidence: `[H, W, 1]`, how firmly the flow is held to each match; 0 ignores it.
        diffusion: `[H, W, 2]`, from 0 to 1, how firmly a pixel's flow is tied to that of its
            right and lower neighbours.
        backward: `[H, W, 2]`, the flow from the second frame to the first, if bidirectional.
        occlusion: bool `[H, W]`, true where a pixel of the first frame is hidden in the second or
            leaves it, if bidirectional.
    """

    flow: np.ndarray
    matches: np.ndarray
    confidence: np.ndarray
    diffusion: np.ndarray
    backward: np.ndarray | None = None
    occlusion: np.ndarray | None = None


def estimate_flow(
    first: FrameSource,
    second: FrameSource,
    *,
    model: ModelSource = "default",
    quality: str = "balanced",
    scale: float | None = None,
    bidirectional: bool = False,
) -> FlowResult:
    """Estimates the optical flow from `first` to `second`.

    Safe to call from several threads. A model is loaded and traced once, for all frame sizes.

    Args:
        first, second: Paths, PIL images, or arrays or tensors `[H, W]` or `[H, W, channels]` in
            RGB order, of one size. Floats are from 0 to 1 if neither frame goes over 1.25, and
            otherwise from 0 to 255. Integers wider than uint8 have the fewest of 8, 10, 12, 14 or
            16 bits that hold both frames.
        model: `"default"`, `"tv"`, `"tgv"`, the path of a saved model, or a model.
        quality: `"fast"`, `"balanced"` or `"best"`, for a model given by name or path.
        scale: Estimates at this fraction of the frames' size; the results have the full size.
            By default only frames of more pixels than 3840×2160 are reduced, with a warning.
        bidirectional: Adds `backward` and `occlusion` to the result.

    Example:
        >>> flow = fi.estimate_flow("frame1.png", "frame2.png").flow
    """
    frames = load_frame(first, "first"), load_frame(second, "second")
    check_same_size(*frames)
    estimator = Estimator(model=model, quality=quality, scale=scale, bidirectional=bidirectional)
    return estimator.estimate(*frames)


class Estimator:
    """Estimates pair after pair, for one calling thread.

    With `consecutive`, it keeps the second frame's features, for the pair that starts with it.
    """

    def __init__(
        self,
        *,
        model: ModelSource = "default",
        quality: str = "balanced",
        scale: float | None = None,
        bidirectional: bool = False,
        consecutive: bool = False,
    ) -> None:
        check_scale(scale)
        self.model = resolve_model(model, quality)
        self._graphs = flow_graphs(self.model)
        self._scale = scale
        self._bidirectional = bidirectional
        self._consecutive = consecutive
        self._latest: dict[tuple[Frame, int], Encoded] = {}
        self._pool = ThreadPoolExecutor(2, "flowinpaint")  # It starts no thread until it has work.

    def start(self, first: Frame, second: Frame) -> Callable[[], FlowResult]:
        """Returns a call that gives the result. Small frames start at once, in the background."""
        check_same_size(first, second)
        height, width = working_size(first.size, self._scale)
        if height * width > _OVERLAPPED_PIXELS:
            return partial(self.estimate, first, second)
        return self._pool.submit(self._decode, *self._encode_both(first, second), first.size).result

    def estimate(self, first: Frame, second: Frame) -> FlowResult:
        check_same_size(first, second)
        if self._consecutive or self._bidirectional:
            return self._decode(*self._encode_both(first, second), first.size)
        size = working_size(first.size, self._scale)
        first_white, second_white = white_levels([first, second])
        stages = self._graphs.run(first.rgb(first_white, size), second.rgb(second_white, size))
        return FlowResult(**_fields(stages, first.size))

    def _decode(self, one: Encoded, two: Encoded, size: Size) -> FlowResult:
        stages = self._graphs.decode(one, two)
        fields = _fields(stages, size)
        if self._bidirectional:
            backward = self._graphs.decode(two, one)["flow"]
            hidden = find_occlusion(stages["flow"], backward)[..., None].astype(np.float32)
            fields["backward"] = enlarge("flow", backward, size)
            fields["occlusion"] = enlarge("occlusion", hidden, size)[..., 0] > 0.5
        return FlowResult(**fields)

    def _encode_both(self, first: Frame, second: Frame) -> tuple[Encoded, Encoded]:
        size = working_size(first.size, self._scale)
        first_white, second_white = white_levels([first, second])
        return self._encode(first, first_white, size), self._encode(second, second_white, size)

    def _encode(self, frame: Frame, white: int, size: Size) -> Encoded:
        key = frame, white
        if key not in self._latest:
            self._latest.clear()  # Before encoding, so that unused features are freed first.
            self._latest[key] = self._graphs.encode(frame.rgb(white, size))
        return self._latest[key]


def _fields(stages: Stages, size: Size) -> dict[str, np.ndarray]:
    if not np.isfinite(stages["flow"]).all():
        raise ValueError("model: its flow is not finite; its weights may have diverged")
    names = "flow", "matches", "confidence", "diffusion"
    return {name: enlarge(name, stages[name], size) for name in names}
