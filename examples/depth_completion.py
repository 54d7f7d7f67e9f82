"""Completes a depth map from 2% of its pixels, as a lidar would give, with the TV layer.

The scene is Middlebury's motorcycle (Scharstein et al., 2014), from scikit-image.
"""

import numpy as np
from skimage import data

import flowinpaint_tf as fi


def complete_depth(image: np.ndarray, depth: np.ndarray) -> np.ndarray:
    """Fills the NaNs of `depth`, `[H, W]` in metres, letting it jump at the edges of `image`."""
    image = image.astype(np.float32)
    right = np.diff(image, axis=1, append=image[:, -1:])
    down = np.diff(image, axis=0, append=image[-1:])
    weights = np.exp(-np.linalg.norm(np.stack([right, down], axis=2), axis=-1) / 10)
    confidence = np.isfinite(depth).astype(np.float32)
    # delta is in the data's unit: slopes under 1 cm a pixel are smoothed, steeper ones may jump.
    layer = fi.layers.TVInpainting(iterations=(300, 300, 300), delta=0.01)
    dense = layer([depth[None, ..., None], confidence[None, ..., None], weights[None]])
    return dense.numpy()[0, ..., 0]


def main() -> None:
    image, _, disparity = data.stereo_motorcycle()
    # Metres, from the cameras' baseline, focal length and offset.
    truth = np.where(np.isfinite(disparity), 0.193001 * 994.978 / (disparity + 31.086), np.nan)
    sampled = np.random.default_rng(0).random(truth.shape) < 0.02
    sparse = np.where(sampled, truth, np.nan)
    for name, guide in [("with the image", image), ("without it", np.zeros_like(image))]:
        error = np.nanmean(np.abs(complete_depth(guide, sparse) - truth))
        print(f"Mean error {name}: {100 * error:.2f} cm")


if __name__ == "__main__":
    main()
