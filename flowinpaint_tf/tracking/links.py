"""Where the flow between two frames takes points, and how far to trust that."""

from typing import NamedTuple

import numpy as np

from flowinpaint_tf.inference.graphs import Encoded, FlowGraphs
from flowinpaint_tf.inference.warping import is_outside
from flowinpaint_tf.tracking.similarity import (
    Similarity,
    dominant_motion,
    sparse_positions,
    values_at,
)

# In pixels. The way back may miss by this, and by a share of how far the point moved.
_MISS, _MISS_SHARE = 1.0, 0.05
_LEAST_DEVIATION = 0.05
_LEAST_MATCHED = 0.15  # share of the frame


class Move(NamedTuple):
    """Of each point: where it goes, the variance of that, and whether both frames show it."""

    positions: np.ndarray
    variances: np.ndarray
    valid: np.ndarray


class Link:
    """The flow between two frames, both ways."""

    def __init__(self, graphs: FlowGraphs, first: Encoded, second: Encoded) -> None:
        forward = graphs.decode(first, second)
        self.flow, self._uncertainty = forward["flow"], forward.get("uncertainty")
        self._backward = graphs.decode(second, first)["flow"]
        if not (np.isfinite(self.flow).all() and np.isfinite(self._backward).all()):
            raise ValueError("model: its flow is not finite; its weights may have diverged")

    def follow(self, starts: np.ndarray) -> Move:
        steps = values_at(self.flow, starts) @ [1, 1j]
        ends = starts + steps
        miss = np.abs(steps + values_at(self._backward, ends) @ [1, 1j])
        variances = miss**2 + _LEAST_DEVIATION**2
        if self._uncertainty is not None:
            variances += values_at(self._uncertainty, starts)[:, 0] ** 2
        valid = miss < _MISS + _MISS_SHARE * np.abs(steps)
        for positions in (starts, ends):
            valid &= ~is_outside(positions.real, positions.imag, self.flow.shape)
        return Move(ends, variances, valid)

    def matched_positions(self) -> tuple[np.ndarray, np.ndarray]:
        """The starts and the ends of a few hundred valid moves, from all over the frame."""
        starts = sparse_positions(self.flow.shape)
        ends, _, valid = self.follow(starts)
        return starts[valid], ends[valid]

    def camera_motion(self) -> Similarity:
        """No motion, if too little matches to tell."""
        starts, ends = self.matched_positions()
        enough = len(starts) >= _LEAST_MATCHED * len(sparse_positions(self.flow.shape))
        return dominant_motion(starts, ends) if enough else Similarity()
