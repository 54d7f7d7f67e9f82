"""`pyramid`: search at quarter size, inpaint, then match and inpaint again at each size.

Flow is in the pixels of its own size throughout. Keras's own weight files hold layers in graph
order, so the networks' graphs must stay as they are.
"""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import keras

from flowinpaint_tf.arguments import check_integer
from flowinpaint_tf.layers import (
    LocalCorrelation,
    MinProjectedCorrelation,
    TGVInpainting,
    TVInpainting,
)
from flowinpaint_tf.layers.convolution import Conv2D
from flowinpaint_tf.layers.frames import FrameNormalization
from flowinpaint_tf.layers.propagation import CandidateBlend, PropagationCandidates
from flowinpaint_tf.layers.pyramid import L2Normalize, Upsample
from flowinpaint_tf.layers.taps import After
from flowinpaint_tf.layers.update_block import (
    TEMPERATURE,
    Proposal,
    SearchConfidenceFeatures,
    SolverTerm,
    WindowFeatures,
)
from flowinpaint_tf.models.contract import Prediction, Search, encode_pair, flow_model, frame_input
from flowinpaint_tf.models.precision import choose_precision


@dataclasses.dataclass(frozen=True)
class Config:
    # Refinement iterations at quarter, half and full size. Only the last sizes can have none.
    updates: tuple[int, int, int]
    tgv_iterations: tuple[int, ...] = (150, 100, 80, 60)  # from 1/32 to quarter size
    tv_iterations: int = 40
    max_displacement: int = 320


QUALITIES = {
    "fast": Config((1, 0, 0), tgv_iterations=(150, 100, 60, 40)),
    "balanced": Config((2, 1, 1)),
    "best": Config((4, 2, 2)),
}


class _Level(NamedTuple):
    name: str
    stride: int
    context: int  # channels
    state: int  # channels of the hidden state
    radius: int  # of the local correlation
    distances: tuple[int, ...]  # of the neighbours whose flows are candidates


_QUARTER = _Level("quarter", 4, context=48, state=32, radius=4, distances=(2, 7))
_HALF = _Level("half", 2, context=32, state=16, radius=2, distances=(3,))
_FULL = _Level("full", 1, context=16, state=8, radius=1, distances=())


def build(config: Config, precision: str | None = None) -> keras.Model:
    max_displacement = check_integer("max_displacement", config.max_displacement, 1)
    radius = (max_displacement + 3) // 4
    policy, search_precision = choose_precision(precision)
    networks = _Networks(policy)

    pair = encode_pair(networks.encoder())
    full_context, half_context, context, full_0, half_0, quarter_0 = pair.first_features
    *_, full_1, half_1, quarter_1 = pair.second_features

    # Search the whole range at quarter size, and inpaint the matches.
    correlation = MinProjectedCorrelation(
        radius, bidirectional=True, precision=search_precision, name="correlation"
    )([quarter_0, quarter_1])
    found, features, consistency = SearchConfidenceFeatures(dtype=policy)(
        [correlation, quarter_0, quarter_1]
    )
    heads = networks.confidence()([features, context])
    terms = [found, heads["confidence"] * consistency, networks.diffusion()(context)]
    flow = TGVInpainting(config.tgv_iterations)([*terms, heads["beta"]])
    state = heads["next_state"]
    predictions = [Prediction(flow, 4, *terms)]

    # Refine at quarter size. Each prediction has its own loss, so only the state passes gradients.
    block = networks.update_block(_QUARTER)
    for _ in range(config.updates[0]):
        flow = keras.ops.stop_gradient(flow)
        cosines = LocalCorrelation(_QUARTER.radius)([quarter_0, quarter_1, flow]) / TEMPERATURE
        propagation = PropagationCandidates(_QUARTER.distances, TEMPERATURE, dtype=policy)
        candidates = propagation([quarter_0, quarter_1, flow, found])
        heads = block([flow, cosines, context, state, *candidates])
        terms = [heads["matches"], heads["confidence"], heads["weights"]]
        flow = TGVInpainting(config.tgv_iterations)([*terms, heads["beta"]])
        predictions.append(Prediction(flow, 4, *terms))

    # Refine at half size, then at full size.
    for level, updates, context, first, second in (
        (_HALF, config.updates[1], half_context, half_0, half_1),
        (_FULL, config.updates[2], full_context, full_0, full_1),
    ):
        if not updates:
            flow, matches = (Upsample(gain=2)([term, context]) for term in (flow, terms[0]))
            terms = [matches, *(Upsample(smooth=False)([term, context]) for term in terms[1:])]
            continue
        if level is _FULL:
            # In float32 these are the model's largest tensors, so they are made as late as can be.
            first = L2Normalize()(After()([first, flow]))
            second = L2Normalize()(After()([second, first]))
        flow = Upsample(gain=2)([flow, context])
        state = Upsample(smooth=False)([heads["next_state"], context])
        block = networks.update_block(level)
        for _ in range(updates):
            flow = keras.ops.stop_gradient(flow)
            inputs = [flow, LocalCorrelation(level.radius)([first, second, flow]), context, state]
            if level.distances:
                inputs += PropagationCandidates(level.distances, dtype=policy)(
                    [first, second, flow]
                )
            heads = block(inputs)
            terms = [heads["matches"], heads["confidence"], heads["weights"]]
            flow = TVInpainting(config.tv_iterations)(terms, initial=heads.get("start", flow))
            predictions.append(Prediction(flow, level.stride, *terms))

    # The last prediction of each size counts most.
    last = {prediction.stride: prediction for prediction in predictions}
    return flow_model(
        "pyramid",
        dataclasses.replace(config, max_displacement=max_displacement),
        pair,
        searches=[Search(quarter_0, quarter_1, 4, radius, half_0, half_1, loss_weight=0.7)],
        predictions=[
            p if p is last[p.stride] else p._replace(loss_weight=0.5) for p in predictions
        ],
        outputs={"flow": flow, "matches": terms[0], "confidence": terms[1], "diffusion": terms[2]},
    )


class _Networks:
    """Builds each network under one dtype policy."""

    def __init__(self, policy: str | None) -> None:
        self.policy = policy

    def encoder(self) -> keras.Model:
        """Maps a frame to three contexts and three sets of features to match, finest first.

        The finest features are not yet normalised.
        """
        frame = frame_input("frame")
        full = self._conv("full", FrameNormalization(dtype=self.policy)(frame), 16)
        levels = [full]
        for name, width in {"half": 32, "quarter": 48, "eighth": 64, "sixteenth": 64}.items():
            hidden = self._conv(f"{name}_0", self._halve(levels[-1]), width)
            levels.append(self._conv(f"{name}_1", hidden, width))
        _, half, quarter, eighth, sixteenth = levels

        # Coarse levels tell the finer ones where in a blurred or flat area they are.
        eighth = self._conv("eighth_merged", self._merge(eighth, sixteenth), 64)
        quarter = self._merge(quarter, self._linear("eighth_to_quarter", eighth, 48))
        quarter = self._conv("quarter_merged", quarter, 48)
        searched = self._merge(
            self._linear("quarter_features", quarter, 64),
            self._linear("eighth_features", eighth, 64),
        )
        half_merged = self._merge(half, self._linear("quarter_to_half", quarter, 32))
        matched = [
            # Nothing strided reaches the finest features, so they shift exactly with the frame.
            self._linear("full_features", full, 16, size=3),
            L2Normalize()(self._linear("half_features", half_merged, 32, size=3)),
            L2Normalize(TEMPERATURE**0.5)(searched),
        ]
        return keras.Model(frame, [full, half, quarter, *matched], name="features")

    def diffusion(self) -> keras.Model:
        """Maps the quarter-size context to the weights of the first inpainting."""
        context = self._input(_QUARTER.context)
        weights = self._term("weights", self._conv("hidden", context, 24))
        return keras.Model(context, weights, name="diffusion")

    def confidence(self) -> keras.Model:
        """Maps `[confidence features, context]` to `confidence`, `beta` and `next_state`."""
        inputs = [self._input(14), self._input(_QUARTER.context)]
        hidden = self._conv("hidden", self._mix(inputs, 48), 32)
        for dilation in (2, 4):
            hidden = self._add(hidden, self._conv(f"dilated_{dilation}", hidden, 32, dilation))
        wide = self._halve(hidden)
        hidden = self._merge(hidden, Upsample()([self._dilated_context(wide, (1, 2)), wide]))
        hidden = self._add(hidden, self._conv("merged", hidden, 32))
        outputs = {name: self._term(name, hidden) for name in ("confidence", "beta")}
        return keras.Model(inputs, outputs | {"next_state": hidden}, name="confidence")

    def update_block(self, level: _Level) -> keras.Model:
        """Maps `[flow, cosines, context, state]` to the solver's inputs and the next size's state.

        Below full size, the candidates' offsets and features are two more inputs.
        """
        window = (2 * level.radius + 1) ** 2
        flow, cosines = (keras.Input((None, None, size), dtype="float32") for size in (2, window))
        inputs = [flow, cosines, self._input(level.context), self._input(level.state)]
        parts = [*WindowFeatures(dtype=self.policy)([cosines, flow]), *inputs[2:]]
        # At quarter size the search's match is one more candidate.
        count = 4 * len(level.distances) + (level is _QUARTER)
        if count:
            offsets = keras.Input((None, None, 2 * count), dtype="float32")
            candidate_features = self._input(4 * count)
            inputs += [offsets, candidate_features]
            parts.append(candidate_features)

        width = level.context
        hidden = self._conv("hidden", self._mix(parts, 64 if level is _QUARTER else width), width)
        if level is _QUARTER:
            wide = self._conv("wide_0", self._halve(hidden), width)
            wide = self._conv("wide_1", wide, width, 3)
            wide = self._merge(wide, self._dilated_context(wide, (2,)))
            hidden = self._conv("merged", self._merge(hidden, wide), width)
        else:
            hidden = self._conv("dilated", hidden, width, 2)

        outputs = {name: self._term(name, hidden) for name in ("confidence", "weights")}
        proposal = [flow, cosines, self._head("shift", hidden, 2)]
        if level is _FULL:
            # A window of 3x3 is too small for a softmax to be worth its time.
            outputs["matches"] = Proposal()(proposal)
        else:
            matches = Proposal()([*proposal, self._head("filter", hidden, window)])
            logits = self._add(
                self._head("candidate", hidden, count),
                self._head("candidate_feature", candidate_features, count),
            )
            outputs["start"], outputs["matches"] = CandidateBlend()(
                [flow, matches, offsets, logits]
            )
            finer = _HALF if level is _QUARTER else _FULL
            outputs["next_state"] = self._linear("next_state", hidden, finer.state)
        if level is _QUARTER:
            outputs["beta"] = self._term("beta", hidden)
        return keras.Model(inputs, outputs, name=f"{level.name}_update")

    def _dilated_context(self, values: Any, dilations: Sequence[int]) -> Any:
        """Dilated context at half the resolution of `values`. Untrained, it is zero."""
        hidden = self._halve(values)
        for index, dilation in enumerate(dilations):
            hidden = self._conv(f"context_{index}", hidden, 32, dilation)
        return self._head("context", hidden, values.shape[3])

    def _input(self, channels: int) -> Any:
        policy = keras.DTypePolicy(self.policy) if self.policy else keras.config.dtype_policy()
        return keras.Input((None, None, channels), dtype=policy.compute_dtype)

    def _conv(self, name: str, values: Any, width: int, dilation: int = 1, size: int = 3) -> Any:
        return Conv2D(
            width,
            size,
            padding="same",
            dilation_rate=dilation,
            activation="relu",
            kernel_initializer="he_normal",
            dtype=self.policy,
            name=name,
        )(values)

    def _mix(self, parts: Sequence[Any], width: int) -> Any:
        return self._conv("mix", keras.layers.Concatenate(dtype=self.policy)(parts), width, size=1)

    def _linear(self, name: str, values: Any, width: int, size: int = 1) -> Any:
        return Conv2D(width, size, padding="same", dtype=self.policy, name=name)(values)

    def _head(self, name: str, hidden: Any, channels: int) -> Any:
        options = {"kernel_initializer": "zeros", "dtype": self.policy, "name": f"{name}_head"}
        return Conv2D(channels, 1, **options)(hidden)

    def _term(self, term: str, hidden: Any) -> Any:
        return SolverTerm(term)(self._head(term, hidden, 2 if term == "weights" else 1))

    def _halve(self, values: Any) -> Any:
        return keras.layers.AveragePooling2D(2, padding="same", dtype=self.policy)(values)

    def _add(self, left: Any, right: Any) -> Any:
        return keras.layers.Add(dtype=self.policy)([left, right])

    def _merge(self, fine: Any, coarse: Any) -> Any:
        return self._add(fine, Upsample()([coarse, fine]))
