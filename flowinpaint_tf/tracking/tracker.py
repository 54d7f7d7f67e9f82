"""Chains the flow of consecutive frames, and corrects its drift against key frames.

A key frame is first turned and zoomed as the camera has since moved. That leaves the model a small
motion, however long ago it was, and finds a point again after it was hidden.
"""

import dataclasses

import numpy as np

from flowinpaint_tf.inference.graphs import Encoded, FlowGraphs
from flowinpaint_tf.inference.warping import is_outside
from flowinpaint_tf.tracking.appearance import Templates
from flowinpaint_tf.tracking.links import Link, Move
from flowinpaint_tf.tracking.similarity import Similarity, pixel_positions, values_at

_MOST_KEYS = 2
# A new key frame is taken when the old ones confirm under this share of the visible points, but
# only once in so many frames. One that has confirmed none for long is dropped.
_CONFIRMED_SHARE, _KEY_INTERVAL, _KEY_PATIENCE = 0.7, 8, 50
# Two estimates of a position agree within these pixels and deviations.
_AGREEMENT, _DEVIATIONS = 1.0, 3.0
# The mismatch that a point may have if the chain and a key frame agree on it.
_CONFIRMED_MISMATCH = 2.0
# The mismatch under which a hidden point is in sight again, whatever the flow says.
_CLOSE_MISMATCH = 0.25
_VELOCITY_RENEWAL, _VELOCITY_SHARE = 0.25, 0.2
_LEAST_VELOCITY = 0.5  # in px a frame. Less is the flow's error, and would add up.
_HIDDEN_VARIANCE = 1.0  # in px², for each frame


@dataclasses.dataclass
class _KeyFrame:
    rgb: np.ndarray
    points: Move
    number: int
    last_used: int
    camera: Similarity = dataclasses.field(default_factory=Similarity)  # from then to now


class Tracker:
    """Holds each point's position and whether it is visible, in the latest frame."""

    def __init__(self, graphs: FlowGraphs, rgb: np.ndarray, positions: np.ndarray) -> None:
        self._graphs, self._frame, self._number = graphs, graphs.encode(rgb), 0
        self.points = Move(positions, np.zeros(len(positions)), np.ones(len(positions), bool))
        self._keys = [_KeyFrame(rgb, self.points, 0, 0)]
        self._templates = Templates(rgb, positions)
        self._velocities = np.zeros_like(positions)  # beyond the camera's motion

    def link_to(self, rgb: np.ndarray) -> tuple[Link, Encoded]:
        frame = self._graphs.encode(rgb)
        return Link(self._graphs, self._frame, frame), frame

    def advance(self, rgb: np.ndarray, link: Link, frame: Encoded) -> None:
        """Moves on to `rgb`, with what `link_to` gave for it."""
        self._frame, self._number = frame, self._number + 1
        camera = link.camera_motion()
        self._templates.advance(rgb, camera, *link.matched_positions())
        before, step = self.points, link.follow(self.points.positions)
        carried = camera(before.positions)
        # Where the flow is much like a hidden point's own motion, its surface is in sight again.
        surprise = step.positions - carried - self._velocities
        familiar = np.abs(surprise) < _AGREEMENT + _VELOCITY_SHARE * np.abs(self._velocities)
        variances = before.variances + np.where(before.valid, step.variances, _HIDDEN_VARIANCE)
        chained = Move(step.positions, variances, (before.valid | familiar) & step.valid)
        keyed = self._from_keys(camera, rgb.shape)

        gap = np.abs(chained.positions - keyed.positions)
        total = chained.variances + keyed.variances
        agree = chained.valid & keyed.valid & (gap < _AGREEMENT + _DEVIATIONS * np.sqrt(total))
        fused = (chained.positions * keyed.variances + keyed.positions * chained.variances) / total
        by_both = agree & (self._templates.mismatch(fused) < _CONFIRMED_MISMATCH)
        by_key, by_chain = (
            move.valid & (self._templates.mismatch(move.positions) < 1) for move in (keyed, chained)
        )
        by_key &= ~by_chain | (keyed.variances < chained.variances)

        # Any other flow at a hidden point is that of what covers it, so it keeps its velocity.
        own_motion = np.where(np.abs(self._velocities) > _LEAST_VELOCITY, self._velocities, 0)
        guess = np.where(familiar & step.valid, step.positions, carried + own_motion)
        choices = [by_both, by_key, by_chain]
        positions = np.select(choices, [fused, keyed.positions, chained.positions], guess)
        # Frames share the key frame's error, so fusing does not lower the variance.
        least = np.minimum(keyed.variances, variances)
        variances = np.select(choices[:2], [least, keyed.variances], variances)
        # Just behind an occluder the flow is still blurred by it, but the patch is already whole.
        by_look = ~before.valid & (self._templates.mismatch(guess) < _CLOSE_MISMATCH)
        visible = np.any([*choices, by_look], 0) & ~is_outside(
            positions.real, positions.imag, rgb.shape
        )
        self.points = Move(positions, variances, visible)

        steady = step.valid & (familiar | (before.valid & visible))
        self._velocities[steady] += max(_VELOCITY_RENEWAL, 1 / self._number) * surprise[steady]
        self._templates.renew(positions, visible)
        self._renew_keys(rgb, by_both | by_key)

    def _from_keys(self, camera: Similarity, size: tuple[int, ...]) -> Move:
        """Each point's most certain position according to a key frame."""
        best = Move(
            self.points.positions, np.ones(len(self.points.valid)), self.points.valid & False
        )
        for key in self._keys:
            key.camera = camera.after(key.camera)
            moved = values_at(key.rgb, key.camera.inverse()(pixel_positions(size)))
            link = Link(self._graphs, self._graphs.encode(moved.astype(np.float32)), self._frame)
            step = link.follow(key.camera(key.points.positions))
            key.camera = link.camera_motion().after(key.camera)
            found = step._replace(variances=step.variances + key.points.variances)
            better = key.points.valid & found.valid
            better &= ~best.valid | (found.variances < best.variances)
            best = Move(*(np.where(better, *parts) for parts in zip(found, best, strict=True)))
            if better.any():
                key.last_used = self._number
        return best

    def _renew_keys(self, rgb: np.ndarray, confirmed: np.ndarray) -> None:
        self._keys = [key for key in self._keys if self._number - key.last_used < _KEY_PATIENCE]
        newest = max((key.number for key in self._keys), default=-_KEY_INTERVAL)
        visible = self.points.valid
        if (
            self._number - newest >= _KEY_INTERVAL
            and np.sum(confirmed & visible) < _CONFIRMED_SHARE * visible.sum()
        ):
            key = _KeyFrame(rgb, self.points, self._number, self._number)
            self._keys = [*self._keys[: _MOST_KEYS - 1], key]
