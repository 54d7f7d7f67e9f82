"""The default model's networks. Sizes are "full", "half" and "quarter" of the frame's."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import keras

from flowinpaint_tf.layers.convolution import Conv2D
from flowinpaint_tf.layers.frames import FrameNormalization
from flowinpaint_tf.layers.pyramid import Enlarge, FixedLength
from flowinpaint_tf.layers.rivals import RivalChoice
from flowinpaint_tf.layers.rounds import TEMPERATURE, Proposal, SolverTerm, WindowEvidence
from flowinpaint_tf.models.paper_networks import frame_input

# Channels at full, half and quarter size.
CONTEXT = (16, 32, 48)
# How far a round looks, in its own pixels.
RADII = (1, 2, 4)
# How far away a round's rivals are. At quarter size the search's match is one more.
REACHES = ((), (3,), (2, 7))
_MESSAGE = (8, 16, 32)


class Design(NamedTuple):
    """The model's optional parts. The shipped weights fit the defaults."""

    filtering: bool = True  # of each window's scores, by its round's network
    rivals: bool = True  # other flows that a pixel may jump to
    gate: bool = False  # between TV and TGV, for each pixel
    learned_steps: bool = False  # and momenta, in the TV solvers


class PyramidNetworks:
    """Builds each network under one dtype policy."""

    def __init__(self, policy: str | None, design: Design) -> None:
        self.policy = policy
        self.design = design

    def features(self) -> keras.Model:
        """Maps a frame to three contexts and three sets of features to match, finest first.

        The finest features are not yet of a fixed length.
        """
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
        matched = [self._linear(full, 16, size=3), FixedLength()(half_features)]
        matched.append(FixedLength(TEMPERATURE**0.5)(searched))
        return keras.Model(frame, [full, half, quarter, *matched], name="features")

    def diffusion(self) -> keras.Model:
        """Maps the quarter-size context to the weights of the first inpainting."""
        context = self._input(CONTEXT[2])
        weights = self._term(self._conv(context, 24), "weights")
        return keras.Model(context, weights, name="diffusion")

    def confidence(self) -> keras.Model:
        """Maps the search's evidence and the context to a dict: solver terms and a message."""
        inputs = [self._input(14), self._input(CONTEXT[2])]
        hidden = self._mix(inputs, 48)
        hidden = self._conv(hidden, 32)
        for dilation in (2, 4):
            hidden = self._add(hidden, self._conv(hidden, 32, dilation))
        wide = self._halve(hidden)
        hidden = self._merge(hidden, Enlarge()([self._surroundings(wide, (1, 2)), wide]))
        hidden = self._add(hidden, self._conv(hidden, 32))
        outputs = {"confidence": self._term(hidden, "confidence"), "message": hidden}
        return keras.Model(inputs, outputs | self._second_order(hidden), name="confidence")

    def round(self, level: int) -> keras.Model:
        """Maps `[flow, cosines, context, message]` to a dict: the solver's inputs and a message.

        With rivals, their jumps and evidence are two more inputs.
        """
        scores = (2 * RADII[level] + 1) ** 2
        flow, cosines = (keras.Input((None, None, size), dtype="float32") for size in (2, scores))
        inputs = [flow, cosines, self._input(CONTEXT[level]), self._input(_MESSAGE[level])]
        seen = [*WindowEvidence(dtype=self.policy)([cosines, flow]), *inputs[2:]]
        rivals = self.design.rivals * (4 * len(REACHES[level]) + (level == 2))
        if rivals:
            jumps = keras.Input((None, None, 2 * rivals), dtype="float32")
            inputs += [jumps, self._input(4 * rivals)]
            seen.append(inputs[-1])
        width = CONTEXT[level]
        hidden = self._conv(self._mix(seen, 64 if level == 2 else width), width)
        if level == 2:
            wide = self._conv(self._conv(self._halve(hidden), width), width, 3)
            wide = self._merge(wide, self._surroundings(wide, (2,)))
            hidden = self._conv(self._merge(hidden, wide), width)
        else:
            hidden = self._conv(hidden, width, 2)

        # A window of 3x3 is too small for a softmax to be worth its time at full size.
        filtering = level and self.design.filtering
        window_filter = [self._head(hidden, scores, "filter_head")] if filtering else []
        start, matches = flow, Proposal()([flow, cosines, self._head(hidden, 2), *window_filter])
        if rivals:
            logits = self._add(
                self._head(hidden, rivals, "rival_head"),
                self._head(inputs[-1], rivals, "rival_evidence_head"),
            )
            start, matches = RivalChoice()([flow, matches, jumps, logits])
        outputs = {
            "matches": matches,
            "confidence": self._term(hidden, "confidence"),
            "weights": self._term(hidden, "weights"),
        }
        if rivals:
            outputs["start"] = start
        if level == 2:
            outputs |= self._second_order(hidden)
        if level:
            outputs["message"] = self._linear(hidden, _MESSAGE[level - 1])
        return keras.Model(inputs, outputs, name=("full", "half", "quarter")[level] + "_round")

    def _surroundings(self, values: Any, dilations: Sequence[int]) -> Any:
        """What lies far around, at half the size of `values`. It starts at zero."""
        hidden = self._halve(values)
        for dilation in dilations:
            hidden = self._conv(hidden, 32, dilation)
        return self._head(hidden, values.shape[3])

    def _second_order(self, hidden: Any) -> dict[str, Any]:
        terms = ("beta", "gate") if self.design.gate else ("beta",)
        return {term: self._term(hidden, term) for term in terms}

    def _input(self, channels: int) -> Any:
        policy = keras.DTypePolicy(self.policy) if self.policy else keras.config.dtype_policy()
        return keras.Input((None, None, channels), dtype=policy.compute_dtype)

    def _conv(self, values: Any, width: int, dilation: int = 1, size: int = 3) -> Any:
        return Conv2D(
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
        return Conv2D(width, size, padding="same", dtype=self.policy)(values)

    def _head(self, hidden: Any, channels: int, name: str | None = None) -> Any:
        options = {"kernel_initializer": "zeros", "dtype": self.policy, "name": name}
        return Conv2D(channels, 1, **options)(hidden)

    def _term(self, hidden: Any, term: str) -> Any:
        return SolverTerm(term)(self._head(hidden, 2 if term == "weights" else 1, f"{term}_head"))

    def _halve(self, values: Any) -> Any:
        return keras.layers.AveragePooling2D(2, padding="same", dtype=self.policy)(values)

    def _add(self, left: Any, right: Any) -> Any:
        return keras.layers.Add(dtype=self.policy)([left, right])

    def _merge(self, fine: Any, coarse: Any) -> Any:
        return self._add(fine, Enlarge()([coarse, fine]))
