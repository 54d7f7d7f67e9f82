"""`cascade`: match, weigh and inpaint, again and again, from a sixteenth of the size to the whole.

Flow is in the cells of its own level throughout.
"""

import dataclasses
from typing import Any

import keras

from flowinpaint_tf.arguments import check_integer
from flowinpaint_tf.layers import LocalCorrelation, TVInpainting
from flowinpaint_tf.layers.cascade.affine import CameraFill
from flowinpaint_tf.layers.cascade.candidates import Candidates
from flowinpaint_tf.layers.cascade.octaves import UpwardRefinement
from flowinpaint_tf.layers.cascade.search import (
    TEMPERATURE,
    BestMatches,
    BestMatchEvidence,
    SoftSearch,
)
from flowinpaint_tf.layers.cascade.upsampling import ConvexUpsampling
from flowinpaint_tf.models.cascade_networks import LEVELS, CascadeNetworks, Encoding
from flowinpaint_tf.models.contract import Prediction, Search, encode_pair, flow_model
from flowinpaint_tf.models.precision import choose_precision


@dataclasses.dataclass(frozen=True)
class Config:
    # Refinement iterations, and the solver's in each, at strides 16, 8, 4 and 2.
    updates: tuple[int, int, int, int]
    solver_iterations: tuple[int, int, int, int] = (20, 20, 16, 16)
    # Frames are halved until they have no more pixels, and refined this many octaves back up.
    search_pixels: int = 1_000_000
    upward_octaves: int = 1
    # Of the search for best matches, at the reduced size. The soft search has no limit.
    max_displacement: int = 320


QUALITIES = {
    "fast": Config((3, 2, 1, 1), search_pixels=250_000),
    "balanced": Config((4, 3, 2, 1)),
    "best": Config((6, 5, 3, 2), upward_octaves=2),
}
# Of each of a level's predictions. The many coarse ones would otherwise outweigh the last.
_LOSS_WEIGHTS = {16: 0.25, 8: 0.4, 4: 0.7, 2: 0.5, 1: 1.5}


def build(config: Config, precision: str | None = None) -> keras.Model:
    max_displacement = check_integer("max_displacement", config.max_displacement, 1)
    # Either rounding moves hard pairs' flow by over 0.1 px, so it would depend on the machine.
    policy, search_precision = choose_precision("float32" if precision == "auto" else precision)
    networks = CascadeNetworks(policy)

    pair = encode_pair(networks.encoder(config.search_pixels))
    first, second = Encoding.of(pair.first_features), Encoding.of(pair.second_features)
    features = {stride: [first.features[stride], second.features[stride]] for stride in (16, 8, 4)}
    radius = (max_displacement + 7) // 8
    best = BestMatches(radius, precision=search_precision, name="correlation")(features[8])

    heads = networks.start()(first.contexts[16])
    flow, state = heads["flow"], heads["state"]
    predictions = []
    for level, updates, iterations in zip(
        LEVELS, config.updates, config.solver_iterations, strict=False
    ):
        stride, context = level.stride, first.contexts[level.stride]
        if level is not LEVELS[0]:
            state = networks.handover(state.shape[3], level)([state, context])
        block = networks.update_block(level)
        for _ in range(updates):
            # Each prediction has its own loss, so only the state passes gradients back.
            flow = keras.ops.stop_gradient(flow)
            if level is LEVELS[0]:
                match, evidence = SoftSearch()([*features[stride], flow, heads["focus"]])
            else:
                match, evidence = BestMatchEvidence(8 // stride)([*best, flow])
            window = LocalCorrelation(level.radius)([*features[stride], flow])
            candidates = Candidates(level.offsets)([*features[stride], flow, match])
            heads = block([flow, window, *candidates, evidence, context, state])
            terms, state = [heads["matches"], heads["confidence"], heads["weights"]], heads["state"]
            flow = TVInpainting(iterations)(terms, initial=heads["matches"])
            predictions.append(_prediction(flow, stride, heads))
        if level is LEVELS[-1]:
            flow = CameraFill()([flow, heads["cues"]])
        finer = first.contexts.get(stride // 2, first.halved)
        flow = ConvexUpsampling()([keras.ops.stop_gradient(flow), heads["upsampling"], finer])
        predictions.append(_prediction(flow, stride // 2, {}))

    refined = UpwardRefinement(
        networks.refinement(),
        pixels=config.search_pixels,
        octaves=config.upward_octaves,
        updates=config.updates[3],
        iterations=config.solver_iterations[3],
        name="refinement",
    )([first.frame, second.frame, flow, heads["cues"]])
    last = _prediction(refined["flow"], 1, {"cues": refined.pop("cues")})

    def search(stride: int, radius: int | None) -> Search:
        one, other = (part * TEMPERATURE**0.5 for part in features[stride])
        return Search(one, other, stride, radius, loss_weight=0.5)

    return flow_model(
        "cascade",
        dataclasses.replace(config, max_displacement=max_displacement),
        pair,
        searches=[search(16, None), search(8, radius)],
        predictions=[*predictions, last],
        outputs={
            **refined,
            "uncertainty": keras.ops.exp(last.log_error),
            "occlusion": keras.ops.sigmoid(last.occlusion),
        },
    )


def _prediction(flow: Any, stride: int, heads: dict[str, Any]) -> Prediction:
    parts: dict[str, Any] = {
        name: heads[name] for name in ("candidates", "log_shares", "affine_fit") if name in heads
    }
    if "cues" in heads:
        parts["log_error"], parts["occlusion"] = keras.ops.split(heads["cues"], 2, -1)
    weight = _LOSS_WEIGHTS[stride] if heads or stride == 2 else _LOSS_WEIGHTS[stride] / 2
    return Prediction(flow, stride, loss_weight=weight, **parts)
