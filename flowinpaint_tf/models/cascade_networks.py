"""`cascade`'s networks. A stride is how many pixels wide a level's cells are."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import keras

from flowinpaint_tf.layers.cascade.affine import AffineFill
from flowinpaint_tf.layers.cascade.candidates import CandidateChoice, CandidateEvidence
from flowinpaint_tf.layers.cascade.frames import HalvedFrame, Standardization
from flowinpaint_tf.layers.cascade.heads import NamedChannels
from flowinpaint_tf.layers.cascade.lucas_kanade import (
    FineMatches,
    LucasKanade,
    PixelCells,
    WarpedCells,
)
from flowinpaint_tf.layers.cascade.octaves import Reduction
from flowinpaint_tf.layers.cascade.upsampling import ConvexUpsampling
from flowinpaint_tf.layers.convolution import Conv2D
from flowinpaint_tf.layers.pyramid import L2Normalize, Upsample
from flowinpaint_tf.models.contract import frame_input


class Level(NamedTuple):
    stride: int
    features: int  # channels, and as many of context and of hidden state
    width: int  # of the update block
    depth: int  # its 3x3 convolutions
    radius: int  # of its window of costs
    offsets: tuple[int, ...]  # of the neighbours whose flows are candidates
    search_evidence: int
    affine_block: int | None


LEVELS = (
    Level(16, 64, 112, 3, 3, (1, 3), 3, 2),
    Level(8, 64, 96, 3, 3, (1, 3), 4, 4),
    Level(4, 32, 64, 2, 2, (1, 3), 4, None),
)
# The logarithm of the expected error in cells, and the logit of occlusion.
CUES = 2
_SOLVER_TERMS = {"confidence": 1, "weights": 2, "cues": CUES}


class Encoding(NamedTuple):
    """What the encoder makes of a frame. Features and contexts are by stride."""

    frame: Any  # standardised
    halved: Any  # the backbone's input
    features: dict[int, Any]
    contexts: dict[int, Any]

    def as_list(self) -> list[Any]:
        return [self.frame, self.halved, *self.features.values(), *self.contexts.values()]

    @classmethod
    def of(cls, tensors: Sequence[Any]) -> "Encoding":
        frame, halved, *rest = tensors
        features, contexts = (
            {level.stride: tensor for level, tensor in zip(LEVELS, part, strict=True)}
            for part in (rest[: len(LEVELS)], rest[len(LEVELS) :])
        )
        return cls(frame, halved, features, contexts)


class CascadeNetworks:
    """Builds each network under one dtype policy."""

    def __init__(self, policy: str | None) -> None:
        self.policy = policy

    def backbone(self) -> keras.Model:
        """ResNet-18 up to its fifth block, which is thinned. Its normalisations are folded in."""
        halved = self._input(4)
        stem = self._strided(halved, 64, 7, "stem")
        padded = keras.layers.ZeroPadding2D(1, dtype=self.policy)(stem)
        levels, values = [stem], keras.layers.MaxPooling2D(3, 2, dtype=self.policy)(padded)
        for stage, (width, inner, blocks) in enumerate(((64, 64, 2), (128, 128, 2), (256, 160, 1))):
            for block in range(blocks):
                values = self._residual_block(values, width, inner, f"stage{stage + 1}_{block}")
            levels.append(values)
        return keras.Model(halved, levels, name="backbone")

    def encoder(self, search_pixels: int) -> keras.Model:
        """Maps a frame to its `Encoding`, as a list, by the backbone and a top-down path."""
        frame = frame_input("frame")
        standardized = Standardization()(frame)
        halved = HalvedFrame(dtype=self.policy)(Reduction(search_pixels)(standardized))
        encoding = Encoding(standardized, halved, {}, {})
        *finer, above = self.backbone()(halved)
        for level, own, width in zip(LEVELS, reversed(finer), (128, 80, 32), strict=True):
            stride = level.stride
            if own.shape[3] != width:
                own = self._linear(own, width, f"lateral_{stride}", gain=0.6)
            above = self._linear(above, width, f"top_down_{stride}", gain=0.6)
            merged = self._add(own, Upsample()([above, own]))
            above = self._add(merged, self._conv(merged, width, f"merge_{stride}", gain=0.4))
            features = self._linear(above, level.features, f"features_{stride}")
            encoding.features[stride] = L2Normalize()(features)
            encoding.contexts[stride] = self._conv(above, level.features, f"context_{stride}", 1)
        return keras.Model(frame, encoding.as_list(), name="features")

    def start(self) -> keras.Model:
        """Maps the coarsest context to the first `state`, the search's `focus`, and zero `flow`."""
        context = self._input(LEVELS[0].features)
        outputs = {
            "state": self._state(context, LEVELS[0].features),
            "focus": self._head(context, 1, "focus_head"),
            "flow": keras.ops.zeros_like(context[..., :2], "float32"),
        }
        return keras.Model(context, outputs, name="start")

    def update_block(self, level: Level) -> keras.Model:
        """One refinement iteration up to the solver: it matches, weighs, and fills wide holes."""
        window_size, count = (2 * level.radius + 1) ** 2, 2 + 4 * len(level.offsets)
        sizes = 2, window_size, 2 * count, count, level.search_evidence
        flow, window, jumps, *_ = measured = [self._input(size, "float32") for size in sizes]
        context, state = self._input(level.features), self._input(level.features)
        evidence = CandidateEvidence(dtype=self.policy)(measured)
        trunk = self._trunk([evidence, context, state], level.width, level.depth)

        channels = {"choice": CandidateChoice.channels(window_size, count), **_SOLVER_TERMS}
        if level.affine_block:
            channels["affine"] = AffineFill.CHANNELS
        if level is LEVELS[0]:
            channels["focus"] = 1
        outputs = NamedChannels(channels)(self._head(trunk, sum(channels.values()), "head"))
        outputs["matches"], outputs["candidates"], outputs["log_shares"] = CandidateChoice()(
            [flow, window, jumps, outputs.pop("choice")]
        )
        if level.affine_block:
            outputs["matches"], outputs["affine_fit"] = AffineFill(level.affine_block)(
                [outputs["matches"], outputs.pop("affine")]
            )
        outputs["state"] = self._state(trunk, level.features)
        outputs["upsampling"] = self._head(trunk, ConvexUpsampling.CHANNELS, "upsampling_head")
        return keras.Model([*measured, context, state], outputs, name=f"update_{level.stride}")

    def handover(self, channels: int, level: Level) -> keras.Model:
        """Maps `[state, context]` to the hidden state on the finer level of that context."""
        state, context = self._input(channels), self._input(level.features)
        larger = Upsample()([self._state(state, level.features), context])
        return keras.Model([state, context], larger, name=f"handover_{level.stride}")

    def refinement(self) -> keras.Model:
        """Maps standardised frames, and flow and cues at half their size, to the solver's inputs.

        It has no hidden state and no features from elsewhere, so it serves at any size.
        """
        inputs = [self._input(size, "float32") for size in (3, 3, 2, CUES)]
        first, second, flow, cues = inputs
        cells = [PixelCells()(first), PixelCells()(second), WarpedCells()([second, flow])]
        steps, evidence = LucasKanade(dtype=self.policy, name="lucas_kanade")([*cells, flow])
        trunk = self._trunk([evidence, self._conv(cells[0], 14, "context"), cues], 32, 3)
        channels = {"step": FineMatches.CHANNELS, **_SOLVER_TERMS}
        outputs = NamedChannels(channels)(self._head(trunk, sum(channels.values()), "head"))
        outputs["matches"] = FineMatches()([flow, steps, outputs.pop("step")])
        outputs["cues"] = keras.layers.Add(dtype="float32")([cues, outputs["cues"]])
        outputs["upsampling"] = self._head(trunk, ConvexUpsampling.CHANNELS, "upsampling_head")
        return keras.Model(inputs, outputs, name="update_2")

    def _residual_block(self, values: Any, width: int, inner: int, name: str) -> Any:
        if values.shape[3] == width:
            hidden = self._conv(values, inner, f"{name}_first")
        else:
            hidden = self._strided(values, inner, 3, f"{name}_first")
            values = Conv2D(width, 1, 2, dtype=self.policy, name=f"{name}_shortcut")(values)
        summed = self._add(values, self._linear(hidden, width, f"{name}_second", 3))
        return keras.layers.ReLU(dtype=self.policy)(summed)

    def _trunk(self, parts: Sequence[Any], width: int, depth: int) -> Any:
        joined = keras.layers.Concatenate(dtype=self.policy)(parts)
        values = mixed = self._conv(joined, width, "mix", 1)
        for index in range(depth):
            values = self._conv(values, width, f"conv_{index}")
        return self._add(mixed, values)

    def _input(self, channels: int, dtype: str | None = None) -> Any:
        policy = keras.DTypePolicy(self.policy) if self.policy else keras.config.dtype_policy()
        return keras.Input((None, None, channels), dtype=dtype or policy.compute_dtype)

    def _conv(self, values: Any, width: int, name: str, size: int = 3, gain: float = 1) -> Any:
        return self._linear(values, width, name, size, gain * 2**0.5, activation="relu")

    def _strided(self, values: Any, width: int, size: int, name: str) -> Any:
        """Padded on all sides, so that where a cell looks does not depend on the frame's parity."""
        padded = keras.layers.ZeroPadding2D(size // 2, dtype=self.policy)(values)
        options = {"activation": "relu", "kernel_initializer": "he_normal", "dtype": self.policy}
        return Conv2D(width, size, 2, name=name, **options)(padded)

    def _linear(
        self, values: Any, width: int, name: str, size: int = 1, gain: float = 1, **options: Any
    ) -> Any:
        options["kernel_initializer"] = keras.initializers.VarianceScaling(gain**2)
        return Conv2D(width, size, padding="same", dtype=self.policy, name=name, **options)(values)

    def _state(self, values: Any, width: int) -> Any:
        """Bounded, so that more iterations than in training stay stable."""
        return Conv2D(width, 1, activation="tanh", dtype=self.policy, name="state")(values)

    def _head(self, values: Any, channels: int, name: str) -> Any:
        return Conv2D(channels, 1, kernel_initializer="zeros", dtype=self.policy, name=name)(values)

    def _add(self, left: Any, right: Any) -> Any:
        return keras.layers.Add(dtype=self.policy)([left, right])
