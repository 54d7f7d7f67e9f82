"""A caller's image, of any type and channels, pulled back along the flow."""

import os
from typing import Any

import numpy as np

from flowinpaint_tf.arguments import check_warp_options
from flowinpaint_tf.inference.warping import sample
from flowinpaint_tf.io.arrays import split_mask
from flowinpaint_tf.io.flow_files import as_flow, read_flow
from flowinpaint_tf.io.frames import as_path, describe_size
from flowinpaint_tf.io.samples import read_samples

# Rows are warped in bands of about this many samples, which bounds the temporaries.
_BAND_SAMPLES = 2**20


def warp(
    image: Any, flow: Any, *, interpolation: str = "bilinear", fill: float | str = "edge"
) -> np.ndarray:
    """Returns `image(p + flow(p))`: given the second frame, it looks like the first.

    The result has the shape and the type of `image`. It is unknown where the flow is, and where it
    takes from an unknown sample. Floats say so by NaN. Other types have no NaN, so if some pixel
    is unknown they come as a masked array, with 0 under the mask.

    Args:
        image: `[H, W]`, `[H, W, C]` for any C, a Pillow image or a path; or a batch of arrays.
        flow: `[H, W, 2]` or the path of a flow file; or `[B, H, W, 2]` for a batch.
        interpolation: "bilinear", or "nearest", which mixes no values and so suits label maps.
        fill: What lies outside the image: "edge" repeats its border; a number is that value, and
            NaN makes it unknown.

    Example:
        >>> like_first = fi.warp(second, fi.estimate_flow(first, second).flow)
    """
    fill = check_warp_options(interpolation, fill)
    if (path := as_path(image, "image")) is not None:
        image = read_samples(path, indices=interpolation == "nearest").values
    values, masked = split_mask(image, "image", "a path, an array or a PIL image")
    _check_fill(fill, values.dtype)
    if isinstance(flow, str | os.PathLike):
        flow = read_flow(flow)
    vectors, unknown_vectors = split_mask(flow, "flow", "an array of flow or a path")
    flow = np.ma.array(vectors, mask=False if unknown_vectors is None else unknown_vectors)
    unbatched = flow.ndim == 4 and len(flow) == 1 and values.shape[:3] != flow.shape[:3]
    flow = flow[0] if unbatched else flow
    pixels = as_flow(flow[0] if flow.ndim == 4 and len(flow) else flow, "flow").shape[:2]
    leading = (*flow.shape[:-3], *pixels)
    if values.shape[: len(leading)] != leading or values.ndim > len(leading) + 1 or not values.size:
        raise ValueError(
            f"image: expected shape {leading}, with or without channels, for flow of "
            f"{describe_size(pixels)}, received {values.shape}"
        )

    batch = values.reshape(-1, *pixels, values.size // np.prod(leading))
    masks = None if masked is None else masked.reshape(batch.shape)
    result, unknown = np.empty(batch.shape, batch.dtype), np.empty(batch.shape, bool)
    for index, one in enumerate(flow.reshape(-1, *pixels, 2)):
        source = _Source(batch[index], None if masks is None else masks[index], fill)
        source.warp(as_flow(one, "flow"), interpolation, result[index], unknown[index])
    result, unknown = result.reshape(values.shape), unknown.reshape(values.shape)
    result[unknown] = np.nan if result.dtype.kind == "f" else 0
    return (
        np.ma.array(result, mask=unknown) if result.dtype.kind != "f" and unknown.any() else result
    )


def _check_fill(fill: float | str, dtype: np.dtype) -> None:
    if isinstance(fill, str) or np.isnan(fill) or dtype.kind == "f":
        return
    low, high = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    if not low <= fill <= high or fill != int(fill):
        raise ValueError(
            f"fill: expected a whole number from {low} to {high} for {dtype}, received {fill}"
        )


class _Source:
    """One image, in a frame one pixel wide if a value fills the outside."""

    def __init__(self, values: np.ndarray, masked: np.ndarray | None, fill: float | str) -> None:
        self.margin = 0 if isinstance(fill, str) else 1
        if not isinstance(fill, str):
            margins = [(1, 1), (1, 1), (0, 0)]
            if masked is not None or np.isnan(fill):
                masked = np.zeros(values.shape, bool) if masked is None else masked
                masked = np.pad(masked, margins, constant_values=np.isnan(fill))
            values = np.pad(values, margins, constant_values=0 if np.isnan(fill) else fill)
        self.values, self.masked = values, masked

    def warp(
        self, flow: np.ndarray, interpolation: str, result: np.ndarray, unknown: np.ndarray
    ) -> None:
        height, width, channels = result.shape
        step = max(1, _BAND_SAMPLES // (width * channels))
        for top in range(0, height, step):
            rows = slice(top, top + step)
            vectors = np.nan_to_num(flow[rows]).astype(np.float64) + self.margin
            x = vectors[..., 0] + np.arange(width)
            y = vectors[..., 1] + np.arange(height)[rows, None]
            nearest = interpolation == "nearest"
            result[rows] = (_nearest if nearest else _blended)(self.values, x, y)
            unknown[rows] = np.isnan(flow[rows, :, :1])
            if self.masked is not None:
                unknown[rows] |= (_nearest if nearest else sample)(self.masked, x, y) > 0


def _nearest(values: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    row, column = (
        np.clip(np.floor(position + 0.5), 0, size - 1).astype(np.intp)
        for position, size in zip((y, x), values.shape, strict=False)
    )
    return values[row, column]


def _blended(values: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Bilinear, and ready to be cast to the type of `values`."""
    with np.errstate(invalid="ignore"):  # An infinite sample times no weight, replaced below.
        blend = sample(values, x, y)
    if values.dtype.kind == "f":
        nearest = _nearest(values, x, y)
        return np.where(np.isinf(nearest), nearest, blend)
    # The largest 64-bit integers round up, as floats, to a number past their type.
    top = 1 if values.dtype.kind == "b" else np.nextafter(np.iinfo(values.dtype).max + 1.0, 0)
    return np.minimum(np.rint(blend), top)
