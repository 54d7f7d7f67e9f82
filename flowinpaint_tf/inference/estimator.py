"""From two frames to the flow and the stages behind it."""

import contextvars
import itertools
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, fields
from functools import partial

import numpy as np

from flowinpaint_tf.inference.batches import batch_pairs, stack_fields
from flowinpaint_tf.inference.callers import check_can_run
from flowinpaint_tf.inference.graphs import Encoded, ModelSource, Stages, flow_graphs, resolve_model
from flowinpaint_tf.inference.missing import inpaint_unknown
from flowinpaint_tf.inference.occlusion import OCCLUDED, combine_occlusion, find_occlusion
from flowinpaint_tf.inference.scaling import Size, check_scale, enlarge, working_size
from flowinpaint_tf.io.frames import (
    Frame,
    FrameSource,
    Stretch,
    check_not_blank,
    check_same_size,
    load_frame,
)
from flowinpaint_tf.io.levels import Levels

# Larger frames keep the cores busy by themselves, and a second pair would take gigabytes.
_OVERLAPPED_PIXELS = 1280 * 720


@dataclass(frozen=True, eq=False, kw_only=True)
class FlowResult:
    """NumPy arrays of the frames' size, float32 unless said otherwise.

    From a batch of pairs, each has a batch axis in front.

    Attributes:
        flow: `[H, W, 2]`, `(dx, dy)` in pixels, so that `second(p + flow(p)) ≈ first(p)`.
        matches: `[H, W, 2]`, what the last inpainting was given. In `tv` and `tgv` that is each
            pixel's best match, outliers included; in `cascade` and `pyramid` it is a small
            correction of flow that is already inpainted.
        confidence: `[H, W, 1]`, how firmly the flow is held to each match; 0 ignores it.
        diffusion: `[H, W, 2]`, from 0 to 1, how firmly a pixel's flow is tied to that of its
            right and lower neighbours.
        backward: `[H, W, 2]`, the flow from the second frame to the first, if bidirectional.
        occlusion: bool `[H, W]`, true where a pixel of the first frame is hidden in the second or
            leaves it: if bidirectional, or else from a model that predicts it.
        uncertainty: `[H, W]`, the expected end-point error in pixels, if the model predicts it.
    """

    flow: np.ndarray
    matches: np.ndarray
    confidence: np.ndarray
    diffusion: np.ndarray
    backward: np.ndarray | None = None
    occlusion: np.ndarray | None = None
    uncertainty: np.ndarray | None = None


def estimate_flow(
    first: FrameSource,
    second: FrameSource,
    *,
    model: ModelSource = "auto",
    quality: str = "balanced",
    scale: float | None = None,
    bidirectional: bool = False,
    value_range: tuple[float, float] | None = None,
) -> FlowResult:
    """Estimates the optical flow from `first` to `second`.

    Safe to call from several threads. A model is loaded and traced once, for all frame sizes.

    Args:
        first, second: Paths, PIL images, or arrays or tensors `[H, W]` or `[H, W, channels]` in
            RGB order, of one size. Values may be in any units. NaN and masked pixels are
            unknown, and the flow is inpainted over them. Or two batches: `[B, H, W, channels]`
            with B above 1, or lists of such frames. Each pair gives what it would give alone.
        model: A name from `fi.models.presets()`, the path of a saved model, or a model. `"auto"`
            is the best shipped one, and may change between releases.
        quality: `"fast"`, `"balanced"` or `"best"`, for a model given by name. A saved or loaded
            model keeps the schedule that it has.
        scale: Estimates at this fraction of the frames' size; the results have the full size.
            By default only frames of more pixels than 3840×2160 are reduced, with a warning.
        bidirectional: Adds `backward` to the result, and `occlusion` from comparing the two flows.
        value_range: The values of black and white. By default they are 0 and 255 for uint8, and
            for other types are fitted to both frames together.

    Example:
        >>> flow = fi.estimate_flow("frame1.png", "frame2.png").flow
    """
    check_can_run()
    make_estimator = partial(
        Estimator,
        model=model,
        quality=quality,
        scale=scale,
        bidirectional=bidirectional,
        value_range=value_range,
    )
    if batch := batch_pairs(first, second):
        results = make_estimator().estimate_each(batch.pairs)
        return FlowResult(**stack_fields(map(vars, results), batch.size))
    frames = load_frame(first, "first"), load_frame(second, "second")
    check_same_size(*frames)
    check_not_blank(*frames)
    return make_estimator().estimate(*frames)


class Estimator:
    """Estimates pair after pair, for one calling thread.

    With `consecutive`, it keeps the second frame's features, for the pair that starts with it,
    and holds the levels of black and white steady.
    """

    def __init__(
        self,
        *,
        model: ModelSource = "auto",
        quality: str = "balanced",
        scale: float | None = None,
        bidirectional: bool = False,
        value_range: tuple[float, float] | None = None,
        consecutive: bool = False,
    ) -> None:
        check_can_run()
        check_scale(scale)
        self.stretch = Stretch(value_range, steady=consecutive)
        self.model = resolve_model(model, quality)
        self._graphs = flow_graphs(self.model)
        self._scale = scale
        self._bidirectional = bidirectional
        self._consecutive = consecutive
        self._latest: dict[tuple[Frame, Levels], Encoded] = {}
        self._pool = ThreadPoolExecutor(2, "flowinpaint")  # It starts no thread until it has work.

    def start(
        self, first: Frame, second: Frame, levels: Sequence[Levels] | None = None
    ) -> Callable[[], FlowResult]:
        """Returns a call that gives the result. Small frames start at once, in the background."""
        check_can_run()
        check_same_size(first, second)
        levels = levels or self.stretch.levels(first, second)
        if not self._can_overlap(first) or first.is_blank or second.is_blank:
            return partial(self.estimate, first, second, levels)
        encoded = self._encode_both(first, second, levels)
        return self._in_background(partial(self._decode, *encoded, first, second))

    def estimate(
        self, first: Frame, second: Frame, levels: Sequence[Levels] | None = None
    ) -> FlowResult:
        check_same_size(first, second)
        if first.is_blank or second.is_blank:
            return self._unknown(first if first.is_blank else second)
        levels = levels or self.stretch.levels(first, second)
        if self._consecutive or self._bidirectional:
            return self._decode(*self._encode_both(first, second, levels), first, second)
        size = working_size(first.size, self._scale)
        stages = self._graphs.run(
            self.stretch.apply(first, levels[0], size), self.stretch.apply(second, levels[1], size)
        )
        return _result(_finished(stages, first, second), first.size)

    def estimate_each(self, pairs: Iterator[tuple[Frame, Frame]]) -> Iterator[FlowResult]:
        """For pairs of one size, with no blank frame. It holds only two of them at a time.

        Each runs as a call of its own: TensorFlow rounds a batch differently, and the refinements
        magnify that at motion boundaries.
        """
        for pair in pairs:
            if self._bidirectional or not self._can_overlap(pair[0]):
                yield self.estimate(*pair)
            else:
                chunk = [pair, *itertools.islice(pairs, 1)]
                started = [self._in_background(partial(self.estimate, *one)) for one in chunk]
                yield from (result() for result in started)

    def _in_background(self, job: Callable[[], FlowResult]) -> Callable[[], FlowResult]:
        # The caller's context holds the choice of ops, which a first trace must see.
        return self._pool.submit(contextvars.copy_context().run, job).result

    def _can_overlap(self, frame: Frame) -> bool:
        height, width = working_size(frame.size, self._scale)
        return height * width <= _OVERLAPPED_PIXELS

    def _decode(self, one: Encoded, two: Encoded, first: Frame, second: Frame) -> FlowResult:
        stages = _finished(self._graphs.decode(one, two), first, second)
        if self._bidirectional:
            stages["backward"] = _finished(self._graphs.decode(two, one), second, first)["flow"]
            flows = stages["flow"], stages["backward"]
            if "occlusion" in stages:
                hidden = combine_occlusion(stages["occlusion"][..., 0], *flows)
            else:
                hidden = find_occlusion(*flows)
            stages["occlusion"] = hidden[..., None].astype(np.float32)
        return _result(stages, first.size)

    def _encode_both(
        self, first: Frame, second: Frame, levels: Sequence[Levels]
    ) -> tuple[Encoded, Encoded]:
        size = working_size(first.size, self._scale)
        return self._encode(first, levels[0], size), self._encode(second, levels[1], size)

    def _encode(self, frame: Frame, levels: Levels, size: Size) -> Encoded:
        key = frame, levels
        if key not in self._latest:
            self._latest.clear()  # Before encoding, so that unused features are freed first.
            self._latest[key] = self._graphs.encode(self.stretch.apply(frame, levels, size))
        return self._latest[key]

    def _unknown(self, blank: Frame) -> FlowResult:
        """One outage of a radar must not end a long run."""
        warnings.warn(f"{blank.name} has no known pixel, so its pairs' flow is NaN", stacklevel=2)
        flow = np.full((*blank.size, 2), np.nan, np.float32)
        zeros = np.zeros_like(flow)
        stages = {"flow": flow, "matches": flow.copy(), "diffusion": zeros}
        stages["confidence"] = zeros[..., :1].copy()
        if self._bidirectional:
            stages |= {"backward": flow.copy(), "occlusion": zeros[..., :1] + 1}
        return _result(stages, blank.size)


def _finished(stages: Stages, first: Frame, second: Frame) -> Stages:
    if not np.isfinite(stages["flow"]).all():
        raise ValueError("model: its flow is not finite; its weights may have diverged")
    return inpaint_unknown(stages, first, second)


def _result(stages: Stages, size: Size) -> FlowResult:
    if "occlusion" in stages:
        stages = stages | {"occlusion": (stages["occlusion"] > OCCLUDED).astype(np.float32)}
    names = [field.name for field in fields(FlowResult) if field.name in stages]
    full = {name: enlarge(name, stages[name], size) for name in names}
    if "occlusion" in full:
        full["occlusion"] = full["occlusion"][..., 0] > 0.5
    if "uncertainty" in full:
        full["uncertainty"] = full["uncertainty"][..., 0]
    return FlowResult(**full)
