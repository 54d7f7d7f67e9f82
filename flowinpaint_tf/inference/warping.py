"""Following flow from the first frame into the second."""

import numpy as np


def targets(flow: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The x and y of p + flow(p)."""
    height, width = flow.shape[:2]
    x = flow[..., 0] + np.arange(width, dtype=np.float32)
    y = flow[..., 1] + np.arange(height, dtype=np.float32)[:, None]
    return x, y


def leaves_frame(flow: np.ndarray) -> np.ndarray:
    """True where p + flow(p) is past the outer edge of the border's pixels."""
    height, width = flow.shape[:2]
    x, y = targets(flow)
    return (x < -0.5) | (x > width - 0.5) | (y < -0.5) | (y > height - 0.5)


def warp(values: np.ndarray, flow: np.ndarray) -> np.ndarray:
    """Samples `[H, W, C]` bilinearly at p + flow(p), repeating the border."""
    height, width = flow.shape[:2]
    x, y = targets(flow)
    across, left = np.modf(np.clip(x, 0, width - 1))
    down, top = np.modf(np.clip(y, 0, height - 1))
    left, top = left.astype(np.intp), top.astype(np.intp)
    right, bottom = np.minimum(left + 1, width - 1), np.minimum(top + 1, height - 1)
    across, down = across[..., None], down[..., None]
    upper = values[top, left] * (1 - across) + values[top, right] * across
    lower = values[bottom, left] * (1 - across) + values[bottom, right] * across
    return upper * (1 - down) + lower * down
