"""The default model's networks. Sizes are "full", "half" and "quarter" of the frame's."""

from collections.abc import Sequence
from typing import Any

import keras

from flowinpaint_tf.layers.frames import FrameNormalization
from flowinpaint_tf.layers.pyramid import Enlarge, FixedLength
from flowinpaint_tf.layers.rounds import TEMPERATURE, Proposal, SolverTerm, WindowEvidence
from flowinpaint_tf.models.paper_networks import frame_input

# Channels at full, half and quarter size.
CONTEXT = (16, 32, 48)
# How far a round looks, in its own pixels.
RADII = (1, 2, 4)
_MESSAGE = (8, 16, 32)


class PyramidNetworks:
    """Builds each network under one dtype policy."""

    def __init__(self, policy: str | None) -> None:
        self.policy = policy

    def features(self) -> keras.Model:
        """Maps a frame to three contexts and three sets of features to match, finest first."""
        frame = frame_input("frame")
        full = self._conv(FrameNormalization(dtype=self.policy)(frame), 16)
        levels = [full]
        for width in (32, 48, 64, 64):
            levels.append(self._conv(self._conv(self._halve(levels[-1]), width), width))
        _, half, quarter, eighth, sixteenth = levels

        # Coarse levels tell the finer ones where in a blurred or flat area they are.
        eighth = self._conv(self._merge(eighth, sixteenth), 64)
        quarter = self._conv(self._merge(quarter, self._linear(eighth, 48)), 48)
        searched = self._merge(self._linear(quarter, 64), self._linear(eighth, 64))
        half_features = self._linear(self._merge(half, self._linear(quarter, 32)), 32, size=3)
        # Nothing strided reaches the finest features, so they shift exactly with the frame.
        matched = [FixedLength()(self._linear(full, 16, size=3)), FixedLength()(half_features)]
        matched.append(FixedLength(TEMPERATURE**0.5)(searched))
        return keras.Model(frame, [full, half, quarter, *matched], name="features")

    def diffusion(self) -> keras.Model:
        """Maps the quarter-size context to the weights of the first inpainting."""
        context = self._input(CONTEXT[2])
        weights = self._term(self._conv(context, 24), "weights")
        return keras.Model(context, weights, name="diffusion")

    def confidence(self) -> keras.Model:
        """Maps the search's evidence and the context to confidence, beta and a message."""
        inputs = [self._input(14), self._input(CONTEXT[2])]
        hidden = self._mix(inputs, 48)
        hidden = self._conv(hidden, 32)
        for dilation in (2, 4, 1):
            hidden = self._add(hidden, self._conv(hidden, 32, dilation))
        outputs = [self._term(hidden, "confidence"), self._term(hidden, "beta"), hidden]
        return keras.Model(inputs, outputs, name="confidence")

    def round(self, level: int) -> keras.Model:
        """Maps `[flow, cosines, context, message]` to a dict: the solver's inputs and a message."""
        scores = (2 * RADII[level] + 1) ** 2
        flow, cosines = (keras.Input((None, None, size), dtype="float32") for size in (2, scores))
        inputs = [flow, cosines, self._input(CONTEXT[level]), self._input(_MESSAGE[level])]
        seen = [*WindowEvidence(dtype=self.policy)([cosines, flow]), *inputs[2:]]
        width = CONTEXT[level]
        hidden = self._conv(self._mix(seen, 64 if level == 2 else width), width)
        if level == 2:
            wide = self._conv(self._conv(self._halve(hidden), width), width, 3)
            hidden = self._conv(self._merge(hidden, wide), width)
        else:
            hidden = self._conv(hidden, width, 2)

        # A window of 3x3 is too small for a softmax to be worth its time at full size.
        window_filter = [self._head(hidden, scores)] if level else []
        outputs = {
            "matches": Proposal()([flow, cosines, self._head(hidden, 2), *window_filter]),
            "confidence": self._term(hidden, "confidence"),
            "weights": self._term(hidden, "weights"),
        }
        if level == 2:
            outputs["beta"] = self._term(hidden, "beta")
        if level:
            outputs["message"] = self._linear(hidden, _MESSAGE[level - 1])
        return keras.Model(inputs, outputs, name=("full", "half", "quarter")[level] + "_round")

    def _input(self, channels: int) -> Any:
        policy = keras.DTypePolicy(self.policy) if self.policy else keras.config.dtype_policy()
        return keras.Input((None, None, channels), dtype=policy.compute_dtype)

    def _conv(self, values: Any, width: int, dilation: int = 1, size: int = 3) -> Any:
        return keras.layers.Conv2D(
            width,
            size,
            padding="same",
            dilation_rate=dilation,
            activation="relu",
            kernel_initializer="he_normal",
            dtype=self.policy,
        )(values)

    def _mix(self, parts: Sequence[Any], width: int) -> Any:
        return self._conv(keras.layers.Concatenate(dtype=self.policy)(parts), width, size=1)

    def _linear(self, values: Any, width: int, size: int = 1) -> Any:
        return keras.layers.Conv2D(width, size, padding="same", dtype=self.policy)(values)

    def _head(self, hidden: Any, channels: int) -> Any:
        return keras.layers.Conv2D(channels, 1, kernel_initializer="zeros", dtype=self.policy)(
            hidden
        )

    def _term(self, hidden: Any, term: str) -> Any:
        return SolverTerm(term)(self._head(hidden, 2 if term == "weights" else 1))

    def _halve(self, values: Any) -> Any:
        return keras.layers.AveragePooling2D(2, padding="same", dtype=self.policy)(values)

    def _add(self, left: Any, right: Any) -> Any:
        return keras.layers.Add(dtype=self.policy)([left, right])

    def _merge(self, fine: Any, coarse: Any) -> Any:
        return self._add(fine, Enlarge()([coarse, fine]))
