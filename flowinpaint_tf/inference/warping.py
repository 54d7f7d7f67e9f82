"""Following flow from the first frame into the second."""

import numpy as np


def targets(flow: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The x and y of p + flow(p)."""
    height, width = flow.shape[:2]
    x = flow[..., 0] + np.arange(width, dtype=np.float32)
    y = flow[..., 1] + np.arange(height, dtype=np.float32)[:, None]
    return x, y


def is_outside(x: np.ndarray, y: np.ndarray, size: tuple[int, ...]) -> np.ndarray:
    """True past the outer edge of the border's pixels."""
    return (x < -0.5) | (x > size[1] - 0.5) | (y < -0.5) | (y > size[0] - 0.5)


def leaves_frame(flow: np.ndarray) -> np.ndarray:
    return is_outside(*targets(flow), flow.shape)


def warp(values: np.ndarray, flow: np.ndarray) -> np.ndarray:
    """Samples `[H, W, C]` at p + flow(p)."""
    return sample(values, *targets(flow))


def sample(values: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Samples `[H, W, C]` bilinearly at finite positions, repeating the border.

    A neighbour with no weight is not read, so NaN spreads no further than it must.
    """
    height, width = values.shape[:2]
    across, left = np.modf(np.clip(x, 0, width - 1))
    down, top = np.modf(np.clip(y, 0, height - 1))
    left, top = left.astype(np.intp), top.astype(np.intp)
    right, bottom = left + (across > 0), top + (down > 0)
    across, down = across[..., None], down[..., None]
    upper = values[top, left] * (1 - across) + values[top, right] * across
    lower = values[bottom, left] * (1 - across) + values[bottom, right] * across
    return upper * (1 - down) + lower * down
