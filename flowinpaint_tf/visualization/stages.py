"""The paper's view of an estimate: what matched, what was trusted, and where motion may break."""

from typing import TYPE_CHECKING

import numpy as np
from PIL import Image, ImageFilter

from flowinpaint_tf.io.frames import Frame, Stretch
from flowinpaint_tf.visualization.colors import color_scale
from flowinpaint_tf.visualization.pictures import flow_picture, sheet

if TYPE_CHECKING:
    from flowinpaint_tf.inference.estimator import FlowResult


def stage_pictures(
    first: Frame,
    second: Frame,
    result: "FlowResult",
    max_flow: float | None = None,
    value_range: tuple[float, float] | None = None,
) -> dict[str, np.ndarray]:
    """Pictures named matches, confidence, diffusion and result, and an overview of them all."""
    max_flow = color_scale(result.flow) if max_flow is None else max_flow
    pictures = {
        "matches": flow_picture(result.matches, max_flow=max_flow, legend=False),
        "confidence": _confidence_picture(result.confidence[..., 0]),
        "diffusion": _grey(result.diffusion.min(axis=-1)),
        "result": flow_picture(result.flow, max_flow=max_flow),
    }
    frames = [np.rint(rgb).astype(np.uint8) for rgb in Stretch(value_range).rgb(first, second)]
    panels = {
        "First frame": frames[0],
        "Second frame": frames[1],
        "Matches": pictures["matches"],
        "Confidence: bright matches are trusted": pictures["confidence"],
        "Diffusion: motion may break where it is dark": pictures["diffusion"],
        "Result": pictures["result"],
    }
    return {**pictures, "overview": sheet(panels, columns=3)}


def _confidence_picture(confidence: np.ndarray) -> np.ndarray:
    """Useful confidences are small and isolated, so they are stretched and thickened."""
    trusted = confidence[confidence > 0]
    grey = _grey(np.sqrt(confidence / np.percentile(trusted, 99)) if trusted.size else confidence)
    return np.asarray(Image.fromarray(grey).filter(ImageFilter.MaxFilter(3)))


def _grey(values: np.ndarray) -> np.ndarray:
    return np.rint(255 * np.clip(values, 0, 1)).astype(np.uint8)
