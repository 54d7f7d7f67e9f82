"""Checks of flow against frames, by OpenCV's resampling."""

import cv2
import numpy as np


def warp_back(second, flow):
    """second(p + flow(p)). OpenCV rounds positions to 1/32 px."""
    height, width = flow.shape[:2]
    x, y = np.meshgrid(np.arange(width, dtype="f4"), np.arange(height, dtype="f4"))
    flow = np.nan_to_num(flow)
    return cv2.remap(
        np.float32(second),
        x + flow[..., 0],
        y + flow[..., 1],
        cv2.INTER_CUBIC,
        None,
        cv2.BORDER_REPLICATE,
    )


def leftover_shift(first, second, flow, visible):
    """The shift that would align the warped frame better: a step of Lucas and Kanade."""
    one, two = (
        cv2.GaussianBlur(np.float32(frame).mean(-1), (5, 5), 1)
        for frame in (first, warp_back(second, flow))
    )
    inner = cv2.erode(np.uint8(visible), np.ones((7, 7)), borderValue=0) > 0
    slope_y, slope_x = np.gradient((one + two) / 2)
    # The last two columns absorb a change of lighting.
    design = np.stack([slope_x, slope_y, one, np.ones_like(one)], -1)[inner]
    return np.linalg.lstsq(design, (one - two)[inner])[0][:2]
