"""Scalars and pictures for TensorBoard."""

import functools
import importlib.util
import warnings
from pathlib import Path

import keras
import numpy as np
import tensorflow as tf

from flowinpaint_tf.inference import FlowResult
from flowinpaint_tf.io.frames import Frame
from flowinpaint_tf.models import with_stages
from flowinpaint_tf.models.contract import OUTPUTS
from flowinpaint_tf.visualization.colors import color_scale, flow_to_color
from flowinpaint_tf.visualization.stages import stage_pictures

from .progress import Progress


class Board:
    """Logs a checkpoint's progress, and what `model` makes of the first pair of `batches`."""

    def __init__(self, folder: Path, model: keras.Model, batches: tf.data.Dataset | None) -> None:
        self._folder = folder
        self._stages = with_stages(model)
        self._batches = batches
        self._writer: tf.summary.SummaryWriter | None = None
        self._available = importlib.util.find_spec("tensorboard") is not None
        if not self._available:
            warnings.warn(
                "there will be no TensorBoard logs without pip install 'flowinpaint[train]'",
                stacklevel=2,
            )

    def log(self, progress: Progress) -> None:
        if not self._available:
            return
        # Opened late, so that a run that is refused leaves nothing in the folder.
        self._writer = self._writer or tf.summary.create_file_writer(str(self._folder))
        with self._writer.as_default(progress.step):
            for name, value in progress.metrics.items():
                group = "validation" if name.startswith("val_") else "train"
                tf.summary.scalar(f"{group}/{name.removeprefix('val_')}", value)
            for name, picture in self._pictures().items():
                tf.summary.image(name, np.atleast_3d(picture)[None])
        self._writer.flush()

    @functools.cached_property
    def _pair(self) -> tuple[list[np.ndarray], np.ndarray]:
        assert self._batches is not None
        frames, truth, *_ = next(self._batches.as_numpy_iterator())
        return [frame[:1] for frame in frames], truth[0]

    def _pictures(self) -> dict[str, np.ndarray]:
        # A phase may have no validation pairs, or may train on something other than frames.
        if self._batches is None or len(self._batches.element_spec[0]) != 2:
            return {}
        frames, truth = self._pair
        outputs = self._stages(frames)
        result = FlowResult(**{name: np.asarray(outputs[name][0]) for name in OUTPUTS})
        first, second = (Frame(np.rint(f[0]).astype(np.uint8), "frame") for f in frames)
        scale = color_scale(truth)
        pictures = stage_pictures(first, second, result, scale)
        return {
            "frame": first.samples,
            "truth": flow_to_color(truth, max_flow=scale),
            "flow": flow_to_color(result.flow, max_flow=scale),
            **{name: pictures[name] for name in ("matches", "confidence", "diffusion")},
        }
