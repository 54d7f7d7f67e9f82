"""Flow and its errors as colours."""

from typing import Any

import numpy as np

from flowinpaint_tf.io.flow_files import as_flow

# The least motion, in pixels, that an automatic scale shows at full saturation. Without a floor,
# the hundredths of a pixel in a still scene would look like violent motion.
SCALE_FLOOR = 2.0
# A few wild vectors would otherwise wash out the colours of all the rest.
_OUTLIER_SHARE = 0.001

# Baker et al. (2011) space six hues by how many shades the eye tells apart between them.
_HUES = np.array([(1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 1, 1), (0, 0, 1), (1, 0, 1), (1, 0, 0)])
_HUE_POSITIONS = np.cumsum([0, 15, 6, 4, 11, 13, 6])

# The errors, in pixels, at which an error map changes colour: blue below 3 px, red above.
ERROR_STEPS = (0.1875, 0.375, 0.75, 1.5, 3, 6, 12, 24, 48)
# ColorBrewer's ten-class RdYlBu, by Cynthia Brewer.
ERROR_COLORS = np.frombuffer(
    bytes.fromhex("313695 4575b4 74add1 abd9e9 e0f3f8 fee090 fdae61 f46d43 d73027 a50026"), np.uint8
).reshape(-1, 3)


def flow_to_color(flow: Any, *, max_flow: float | None = None) -> np.ndarray:
    """Draws `[H, W, 2]` flow in the Middlebury colours, as uint8 RGB `[H, W, 3]`.

    Hue is direction and saturation is length. No motion is white, and unknown flow is black.

    Args:
        flow: `(dx, dy)` in pixels.
        max_flow: The length that gets full saturation; longer flow is darkened. By default it is
            that of all but the fastest 0.1% of the pixels, and at least 2 px. Fix it to
            compare pictures.
    """
    flow = as_flow(flow, "flow")
    if max_flow is None:
        max_flow = color_scale(flow)
    check_color_scale(max_flow)
    unknown = np.isnan(flow[..., 0])
    flow[unknown] = 0
    # Adding zero turns -0 into 0: the wheel has its seam at rightward motion.
    dx, dy = flow[..., 0], flow[..., 1] + 0.0
    length = np.hypot(dx, dy) / np.float32(max_flow)
    position = (np.arctan2(-dy, -dx) / np.pi + 1) / 2 * (_HUE_POSITIONS[-1] - 1)
    within = length <= 1 + 1e-6
    picture = np.empty((*length.shape, 3), np.uint8)
    for channel in range(3):
        hue = np.interp(position, _HUE_POSITIONS, _HUES[:, channel]).astype(np.float32)
        picture[..., channel] = np.rint(255 * np.where(within, 1 - length * (1 - hue), 0.75 * hue))
    picture[unknown] = 0
    return picture


def color_scale(flow: np.ndarray) -> float:
    """The length of the longest known vector but for a few outliers, or the floor."""
    lengths = np.hypot(flow[..., 0], flow[..., 1])
    known = lengths[~np.isnan(lengths)]
    if not known.size:
        return SCALE_FLOOR
    return max(float(np.quantile(known, 1 - _OUTLIER_SHARE, method="higher")), SCALE_FLOOR)


def check_color_scale(max_flow: float) -> None:
    if not 0 < max_flow < np.inf:
        raise ValueError(f"max_flow: expected a positive number of pixels, received {max_flow}")


def error_to_color(error: np.ndarray) -> np.ndarray:
    """Draws `[H, W]` end-point errors on a fixed logarithmic scale, black where they are NaN."""
    picture = ERROR_COLORS[np.searchsorted(ERROR_STEPS, error)]
    picture[np.isnan(error)] = 0
    return picture
