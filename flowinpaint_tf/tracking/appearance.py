"""What each point looks like. A slow occluder passes every test of the flow, but not this one."""

import numpy as np

from flowinpaint_tf.tracking.similarity import Similarity, pixel_positions, values_at

_OFFSETS = pixel_positions((5, 5)).ravel() - (2 + 2j)
_WEIGHTS = np.exp(-(np.abs(_OFFSETS) ** 2) / 3)
_WEIGHTS /= _WEIGHTS.sum()
# A patch may differ by these grey levels, these multiples of the noise, and this share of its own
# contrast, which a position that is slightly off turns into differences.
_LEVELS, _NOISES, _CONTRAST_SHARE = 4.0, 2.5, 0.6
# Of a patch in its point's template, each frame.
_RENEWAL = 0.15


class Templates:
    """A running mean of each point's patch, which turns with the camera and follows the light."""

    def __init__(self, rgb: np.ndarray, positions: np.ndarray) -> None:
        self._rgb, self._turn, self._noise = rgb, 1 + 0j, 0.0
        self._patches = self._read(positions)

    def advance(
        self, rgb: np.ndarray, camera: Similarity, starts: np.ndarray, ends: np.ndarray
    ) -> None:
        """Goes to the next frame. The matched positions tell its change of light and its noise."""
        if len(starts):
            before, after = values_at(self._rgb, starts), values_at(rgb, ends)
            gain = np.median((after + _LEVELS) / (before + _LEVELS), 0)
            self._patches = (self._patches + _LEVELS) * gain - _LEVELS
            changes = after + _LEVELS - (before + _LEVELS) * gain
            self._noise = float(np.median(np.abs(changes).mean(-1)))
        self._rgb = rgb
        self._turn *= camera.factor / abs(camera.factor)

    def mismatch(self, positions: np.ndarray) -> np.ndarray:
        """Of each point's template with what is at its position: under 1 if they are alike."""
        mean = np.einsum("npc,p->nc", self._patches, _WEIGHTS)[:, None]
        contrast, difference = (
            np.abs(self._patches - other).mean(-1) @ _WEIGHTS
            for other in (mean, self._read(positions))
        )
        return difference / (_LEVELS + _NOISES * self._noise + _CONTRAST_SHARE * contrast)

    def renew(self, positions: np.ndarray, chosen: np.ndarray) -> None:
        self._patches[chosen] += _RENEWAL * (self._read(positions[chosen]) - self._patches[chosen])

    def _read(self, positions: np.ndarray) -> np.ndarray:
        return values_at(self._rgb, positions[:, None] + self._turn * _OFFSETS)
