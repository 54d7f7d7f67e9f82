"""Which values of a frame stand for black and white. Motion does not depend on their units."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from flowinpaint_tf.io.resampling import sum_3x3

_INTEGER_WHITES = (255, 1023, 4095, 16383, 65535)
_FLOAT_WHITES = (1, 255)
# Bicubic and Lanczos resizing leave floats a little outside their range.
_OVERSHOOT = 0.25
# A range suits frames that fill this share of it: the models lose little at that contrast, and
# stretching fog or darkness makes them worse. 8-bit data in another type may fill less.
_LEAST_FILL, _LEAST_BYTE_FILL = 1 / 6, 1 / 16
# It must also clip no more than this share of their values.
_MOST_CLIPPED = 0.01
_PROBED_SAMPLES = 2**16
# The share left out at each end of the bulk: of a picture, and of sparse spots on noise.
_PICTURE_TAIL, _SPOTS_TAIL = 0.05, 0.0005
# A bulk this many times as wide as its middle half has a second population in it, such as a flame.
_TWO_POPULATIONS = 20
# Values further from the bulk than this many of its widths are outliers.
_FENCE = 2
# The median step between neighbours, over the bulk's width. That of white noise is about 0.4.
_NOISE_STEP = 0.2


class Levels(NamedTuple):
    black: float
    white: float

    @property
    def width(self) -> float:
        return self.white - self.black

    def holds(self, other: "Levels", overshoot: float = _OVERSHOOT) -> bool:
        margin = overshoot * self.width
        return self.black - margin <= other.black and other.white <= self.white + margin


BYTE_LEVELS = Levels(0, 255)


class Probe(NamedTuple):
    """Known samples spread over a frame, each with its diagonal neighbour."""

    values: np.ndarray
    neighbours: np.ndarray


def check_value_range(value_range: Any) -> Levels | None:
    if value_range is None:
        return None
    try:
        levels = Levels(*map(float, value_range))
    except (TypeError, ValueError):
        levels = None
    if levels is None or isinstance(value_range, str) or not 0 < levels.width < math.inf:
        raise ValueError(
            "value_range: expected (black, white), two finite numbers in rising order, "
            f"received {value_range!r}"
        )
    return levels


def probe(samples: np.ndarray, known: np.ndarray | None) -> Probe:
    """Of `[H, W, C]` samples. A neighbour that is unknown is replaced by the sample itself."""
    height, width, channels = samples.shape
    most = _PROBED_SAMPLES // channels
    count = height * width if known is None else int(known.sum())
    if count <= most:
        places = np.arange(count)
    else:  # A regular grid could fall between the stripes of a pattern.
        places = np.sort(np.random.default_rng(0).integers(count, size=most))
    if known is not None:
        places = np.flatnonzero(known)[places]
    here = rows, columns = np.divmod(places, width)
    beside = _next_to(rows, height), _next_to(columns, width)
    values, neighbours = (samples[at].astype(np.float64) for at in (here, beside))
    usable = np.isfinite(neighbours)
    if known is not None:
        usable &= known[beside][:, None]
    finite = np.isfinite(values)
    return Probe(values[finite], np.where(usable, neighbours, values)[finite])


def fit_levels(probes: Sequence[Probe], integers: bool, previous: Levels | None = None) -> Levels:
    """One range for frames that are compared: `previous` or a usual one, if it suits them."""
    joined = _join(probes)
    if not joined.values.size:
        return previous or BYTE_LEVELS
    values = _without_outliers(joined)
    used, extent = _extent(values), _extent(joined.values)

    def suits(levels: Levels) -> bool:
        clipped = np.abs(values - np.clip(values, *levels)) > 0.01 * used.width
        filled = used.width == 0 or used.width >= _LEAST_FILL * levels.width
        return filled and levels.holds(used) and clipped.mean() <= _MOST_CLIPPED

    if previous and suits(previous):
        return previous
    widened = _widened_bytes(joined.values)
    if widened and extent.width >= _LEAST_BYTE_FILL * widened.width:
        return widened
    for usual in (usual_levels(extent, integers), usual_levels(used, integers)):
        if usual and suits(usual):
            return usual
    return used if used.width else _around(used.black)


def find_specks(channel: np.ndarray, levels: Levels) -> np.ndarray:
    """True at hot and dead pixels: far outside `levels`, with at most two such neighbours."""
    low, high = np.float64(levels.black - levels.width), np.float64(levels.white + levels.width)
    far = (channel < low) | (channel > high)
    return far & (sum_3x3(far.astype(np.uint8)) <= 3) if far.any() else far


def stored_levels(samples: np.ndarray, known: np.ndarray | None) -> Levels:
    """The usual range that holds a lone frame, however little it fills it; or else a fitted one."""
    sampled, integers = probe(samples, known), samples.dtype.kind != "f"
    if not sampled.values.size:
        return BYTE_LEVELS
    extent = _extent(samples if known is None else samples[known])
    # Widening 8 bits to 16 multiplies by 257, which identifies even a dark picture.
    if integers and 255 < extent.white <= 65535 and extent.black >= 0 and not (samples % 257).any():
        return Levels(0, 65535)
    usual = usual_levels(extent, integers)
    # Temperatures of 270 to 300 are within the overshoot of 255, and would all be white.
    if usual and np.mean((sampled.values < 0) | (sampled.values > usual.white)) < 0.1:
        return usual
    return fit_levels([sampled], integers)


def usual_levels(extent: Levels, integers: bool) -> Levels | None:
    """The least of the ranges that cameras and libraries use which holds `extent`."""
    whites, overshoot = (_INTEGER_WHITES, 0.0) if integers else (_FLOAT_WHITES, _OVERSHOOT)
    usual = (Levels(0, white) for white in whites)
    return next((levels for levels in usual if levels.holds(extent, overshoot)), None)


def _without_outliers(sampled: Probe) -> np.ndarray:
    # Flat areas need no contrast. Leaving them out removes borders of -9999 and empty backgrounds.
    changing = sampled.values != sampled.neighbours
    values, neighbours = sampled.values[changing], sampled.neighbours[changing]
    if not values.size:
        return sampled.values
    # A hot or dead pixel is alone, so the milder of two neighbours is hardly ever one.
    lesser, greater = np.minimum(values, neighbours), np.maximum(values, neighbours)

    def bulk(tail: float) -> Levels:
        return Levels(float(np.quantile(greater, tail)), float(np.quantile(lesser, 1 - tail)))

    middle, half = bulk(_PICTURE_TAIL), bulk(0.25)
    least_picture = np.median(greater - lesser) / _NOISE_STEP
    if middle.width < least_picture:
        # Most of the frame is noise, so its rare values are the picture: particles, cells or stars.
        middle = bulk(_SPOTS_TAIL)
    elif least_picture < half.width < middle.width / _TWO_POPULATIONS:
        middle = half
    if middle.width <= 0:
        return sampled.values
    low, high = middle.black - _FENCE * middle.width, middle.white + _FENCE * middle.width
    return sampled.values[(sampled.values >= low) & (sampled.values <= high)]


def _widened_bytes(values: np.ndarray) -> Levels | None:
    """The range of 8-bit data that was cast, divided by 255 or multiplied by 257."""
    for white in (1, 255, 65535):
        if values.min() >= 0 and values.max() <= white:
            steps = values * (255 / white)
            if np.abs(steps - np.rint(steps)).max() < 1e-3:
                return Levels(0, white)
    return None


def _around(value: float) -> Levels:
    margin = max(1.0, abs(value))
    return Levels(value - margin, value + margin)


def _extent(values: np.ndarray) -> Levels:
    return Levels(float(values.min()), float(values.max()))


def _join(probes: Sequence[Probe]) -> Probe:
    return Probe(*(np.concatenate(parts) for parts in zip(*probes, strict=True)))


def _next_to(places: np.ndarray, count: int) -> np.ndarray:
    return np.where(places + 1 < count, places + 1, max(0, count - 2))
