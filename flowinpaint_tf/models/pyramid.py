"""The default model: search at quarter size, inpaint, then match and inpaint again at each size."""

from typing import Any, NamedTuple

import keras

from flowinpaint_tf.layers import (
    LocalCorrelation,
    MinProjectedCorrelation,
    TGVInpainting,
    TVInpainting,
)
from flowinpaint_tf.layers.base import check_integer
from flowinpaint_tf.layers.learned_steps import LearnedStepTVInpainting
from flowinpaint_tf.layers.pyramid import Enlarge, FixedLength
from flowinpaint_tf.layers.rivals import Rivals
from flowinpaint_tf.layers.rounds import TEMPERATURE, SearchEvidence
from flowinpaint_tf.layers.taps import After, Tap
from flowinpaint_tf.models.paper_networks import frame_input
from flowinpaint_tf.models.precision import choose_precision
from flowinpaint_tf.models.pyramid_networks import RADII, REACHES, Design, PyramidNetworks
from flowinpaint_tf.models.stages import tap_features, tap_frames, tap_stages

FULL, HALF, QUARTER = range(3)
SHIPPED_DESIGN = Design()


class Schedule(NamedTuple):
    rounds: tuple[int, int, int]  # at full, half and quarter size
    coarse_iterations: tuple[int, ...]  # of TGV, from 1/32 to quarter size
    fine_iterations: int  # of TV


SCHEDULES = {
    "fast": Schedule((0, 0, 1), (150, 100, 60, 40), 40),
    "balanced": Schedule((1, 1, 2), (150, 100, 80, 60), 40),
    "best": Schedule((2, 2, 4), (150, 100, 80, 60), 40),
}


def build_pyramid_model(
    schedule: Schedule,
    *,
    max_displacement: int = 320,
    precision: str | None = None,
    design: Design = SHIPPED_DESIGN,
) -> keras.Model:
    """Builds the default model, untrained. Flow is in the pixels of its own size throughout."""
    radius = (check_integer("max_displacement", max_displacement, 1) + 3) // 4
    policy, search_precision = choose_precision(precision)
    networks = PyramidNetworks(policy, design)
    fine_solver = LearnedStepTVInpainting if design.learned_steps else TVInpainting

    def solve_coarse(terms: list[Any], said: dict[str, Any]) -> Any:
        second_order = [said[name] for name in ("beta", "gate") if name in said]
        return TGVInpainting(schedule.coarse_iterations)([*terms, *second_order])

    frames = [frame_input("first"), frame_input("second")]
    ours, theirs = tap_features(networks.features(), *tap_frames(frames))
    contexts, pairs = ours[:3], list(zip(ours[3:], theirs[3:], strict=True))
    correlation = MinProjectedCorrelation(
        radius, bidirectional=True, precision=search_precision, name="correlation"
    )(list(pairs[QUARTER]))
    matches, evidence, trust = SearchEvidence(dtype=policy, name="evidence")(
        [correlation, *pairs[QUARTER]]
    )
    said = networks.confidence()([evidence, contexts[QUARTER]])
    terms = [matches, said["confidence"] * trust, networks.diffusion()(contexts[QUARTER])]
    flow, message = solve_coarse(terms, said), said["message"]

    for level in (QUARTER, HALF, FULL):
        rounds, context = schedule.rounds[level], contexts[level]
        if not rounds:
            # Only the last sizes can be skipped. Their stages are then those of the one before.
            terms[0] = Enlarge(gain=2)([terms[0], context])
            terms[1:] = [Enlarge(smooth=False)([term, context]) for term in terms[1:]]
            flow = Enlarge(gain=2)([flow, context])
            if level == FULL:
                flow = tap_stages(*terms, flow)[-1]
            continue
        if level == FULL:
            # In float32 these are the model's largest tensors, so they are made as late as can be.
            first = FixedLength()(After()([pairs[FULL][0], flow]))
            pairs[FULL] = first, FixedLength()(After()([pairs[FULL][1], first]))
        network = networks.round(level)
        for index in range(rounds):
            # The recipe gives each inpainting a loss of its own, so no gradient passes back.
            flow = Tap(name=f"before_{network.name}_{index}")([flow, *terms])[0]
            flow = keras.ops.stop_gradient(flow)
            if level != QUARTER and index == 0:
                flow = Enlarge(gain=2)([flow, context])
                message = Enlarge(smooth=False)([message, context])
            cosines = LocalCorrelation(RADII[level])([*pairs[level], flow])
            temperature, searched = (TEMPERATURE, [matches]) if level == QUARTER else (1.0, [])
            seen = [flow, cosines / temperature if searched else cosines, context, message]
            if design.rivals and REACHES[level]:
                rivals = Rivals(REACHES[level], temperature, dtype=policy)
                seen += rivals([*pairs[level], flow, *searched])
            said = network(seen)
            terms = [said[name] for name in ("matches", "confidence", "weights")]
            if level == FULL and index == rounds - 1:
                terms = tap_stages(*terms)
            if level == QUARTER:
                flow = solve_coarse(terms, said)
            else:
                flow = fine_solver(schedule.fine_iterations)(terms, initial=said.get("start", flow))
        message = said.get("message")
    return keras.Model(frames, flow, name="pyramid")
