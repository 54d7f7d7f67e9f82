"""What air, lens and shutter do to the frames, which are float32 from 0 to 255 here."""

import math

import cv2
import numpy as np

from ..scenes.sampling import Random, chance, drifting_field, log_uniform
from .stage import View, pixel_grid

_LONGEST_SMEAR = 70
_TILE = 8


def _blend(below: np.ndarray, above: np.ndarray, weight: np.ndarray) -> np.ndarray:
    weight = weight.astype(np.float32, copy=False)
    return cv2.blendLinear(below, above, 1 - weight, weight)


def _smeared(picture: np.ndarray, path: np.ndarray) -> np.ndarray:
    """The mean along each pixel's path, centred on it. Each pass doubles the number of taps."""
    longest = float(np.abs(path[::4, ::4]).max())
    grid = pixel_grid(path.shape)
    for level in range(int(np.clip(math.log2(longest + 1e-3), 1, 5))):
        step = path * np.float32(0.25 / 2**level)
        taps = [
            cv2.remap(picture, where, None, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE)
            for where in (grid + step, grid - step)
        ]
        picture = cv2.addWeighted(taps[0], 0.5, taps[1], 0.5, 0)
    return picture


def _length(field: np.ndarray) -> np.ndarray:
    return cv2.magnitude(*cv2.split(field))


def motion_blurred(view: View, shutter: float) -> np.ndarray:
    """Blurs along the flow. A fast object also spreads over what lies behind it."""
    shutter = min(shutter, _LONGEST_SMEAR / (_length(view.flow[::4, ::4]).max() + 1e-3))
    path = view.flow * np.float32(shutter)
    lengths = _length(path)
    if lengths.max() < 1:
        return view.frame
    # Each tile learns the path and the depth of the fastest tile that can reach it.
    coarse = np.dstack([path[::_TILE, ::_TILE], view.nearness[::_TILE, ::_TILE]])
    ranks = lengths[::_TILE, ::_TILE].ravel().argsort(kind="stable")
    order = ranks.argsort().astype(np.float32).reshape(coarse.shape[:2])
    reach = np.ones((2 * int(lengths.max() / (2 * _TILE) + 1) + 1,) * 2, np.uint8)
    fastest = coarse.reshape(-1, 3)[ranks[cv2.dilate(order, reach).astype(int)]]
    fast_path = cv2.resize(fastest[..., :2], path.shape[1::-1])
    fast_nearness = cv2.resize(fastest[..., 2], path.shape[1::-1])

    fast = _length(path - fast_path) < 0.4 * _length(fast_path) + 0.5
    opaque = cv2.cvtColor(view.frame, cv2.COLOR_RGB2RGBA)
    own = _smeared(opaque, path)
    if fast.mean() < 0.995:
        layer = _smeared(cv2.bitwise_and(opaque, opaque, mask=fast.view(np.uint8)), fast_path)
        clear = cv2.merge([255 - layer[..., 3]] * 4)
        covered = cv2.add(layer, cv2.multiply(own, clear, scale=1 / 255))
        behind = fast | (view.nearness < 1.05 * fast_nearness)
        cv2.copyTo(covered, behind.view(np.uint8), own)
    return cv2.cvtColor(own, cv2.COLOR_RGBA2RGB)


def defocused(rng: Random, frames: list[np.ndarray], views: list[View]) -> list[np.ndarray]:
    """Keeps one depth sharp."""
    depths = views[0].nearness[::_TILE, ::_TILE]
    focus = np.quantile(depths, rng.uniform(0.6, 1) if chance(rng, 0.8) else rng.uniform(0, 0.5))
    sigma, results = log_uniform(rng, 0.8, 4), []
    for frame, view in zip(frames, views, strict=True):
        weight = np.minimum(np.abs(view.nearness / (focus + 1e-6) - 1) * 2.5, 1)
        blurred = cv2.GaussianBlur(frame, (2 * int(2.5 * sigma) + 1,) * 2, sigma)
        results.append(_blend(frame, blurred, cv2.blur(weight, (3, 3))))
    return results


def clouds(rng: Random, size: tuple[int, ...], cell: float, drift: float) -> list[np.ndarray]:
    """A smooth field of about unit variance in both frames, which moves by `drift` pixels."""
    small = (size[0] // 4 + 1, size[1] // 4 + 1)
    return [cv2.resize(x, size[1::-1]) for x in drifting_field(rng, small, cell / 4, drift / 4)]


def fogged(
    rng: Random, frames: list[np.ndarray], views: list[View], hard: bool, grey: bool
) -> list[np.ndarray]:
    """Haze that thickens with depth, and wisps that stand or drift whatever the scene does."""
    size = frames[0].shape
    colour = rng.uniform(40, 250) * rng.lognormal(0, 0 if grey else 0.06, 3)
    air = np.tile(colour.astype(np.float32), (*size[:2], 1))
    typical = np.median(views[0].nearness[::_TILE, ::_TILE])
    thickness, veil = log_uniform(rng, 0.15, 2 if hard else 1.2), rng.uniform(0, 0.4)
    least = log_uniform(rng, 0.04, 0.3)
    drift, wisps = log_uniform(rng, 1, 40) * chance(rng, 0.7), rng.uniform(0, 0.5)
    broad, fine = (clouds(rng, size, log_uniform(rng, *c), drift) for c in ((80, 250), (20, 60)))
    results = []
    for frame, view, large, small in zip(frames, views, broad, fine, strict=True):
        depth = np.minimum(typical / (view.nearness + 1e-6), 4) + veil
        # The truth has jagged edges, which would show.
        clear = cv2.GaussianBlur(np.exp(-thickness * depth), (3, 3), 0.6)
        clear = least + (1 - least) * clear ** np.exp(wisps * (large + 0.35 * small))
        results.append(_blend(air, frame, clear))
    return results


def softened(rng: Random, frames: list[np.ndarray]) -> list[np.ndarray]:
    """A soft lens, perhaps refocused between the frames, or a camera's sharpening."""
    if chance(rng, 0.45):
        amount = rng.uniform(0.3, 1.2)
        blurred = [cv2.GaussianBlur(frame, (5, 5), 0.9) for frame in frames]
        return [
            cv2.addWeighted(frame, 1 + amount, soft, -amount, 0)
            for frame, soft in zip(frames, blurred, strict=True)
        ]
    sigmas = log_uniform(rng, 0.4, 1.5) * rng.lognormal(0, 0.5 * chance(rng, 0.3), 2)
    return [cv2.GaussianBlur(f, (0, 0), s) for f, s in zip(frames, sigmas, strict=True)]
