"""The model of Vogel, Knöbelreiter and Pock."""

from collections.abc import Sequence

import keras

from flowinpaint_tf.layers import MinProjectedCorrelation, QuadFit, TGVInpainting, TVInpainting
from flowinpaint_tf.layers.base import check_integer
from flowinpaint_tf.layers.evidence import CellSuppression, MatchEvidence
from flowinpaint_tf.models import paper_networks as networks
from flowinpaint_tf.models.precision import choose_precision
from flowinpaint_tf.models.stages import tap_features, tap_frames, tap_stages
from flowinpaint_tf.models.weights import load_shipped

_SOLVERS = {"tv": TVInpainting, "tgv": TGVInpainting}


def build_model(
    *,
    regularizer: str = "tv",
    max_displacement: int = 192,
    iterations: int | Sequence[int] = (2000, 2000, 4000),
    features: str | None = "tv",
    precision: str | None = None,
) -> keras.Model:
    """Builds the paper's model, which maps `[first, second]`, RGB from 0 to 255, to their flow.

    Its confidence and diffusion networks are untrained; `load_model` gives trained ones.

    Args:
        regularizer: "tv" or "tgv".
        max_displacement: How far to search on each axis, in full-size pixels.
        iterations: The solver's iterations on each level, from coarse to fine.
        features: The shipped model whose features to take, frozen. None starts from scratch.
        precision: As in `load_model`. None follows Keras's global policy.
    """
    if regularizer not in _SOLVERS:
        raise ValueError(f"Expected `regularizer` to be 'tv' or 'tgv', received {regularizer!r}")
    if features not in (None, *_SOLVERS):
        raise ValueError(f"Expected `features` to be 'tv', 'tgv' or None, received {features!r}")
    radius = (check_integer("max_displacement", max_displacement, 1) + 1) // 2
    policy, search_precision = choose_precision(precision)

    frames = [networks.frame_input("first"), networks.frame_input("second")]
    first, second = tap_frames(frames)
    encoder = networks.feature_network(policy)
    (fine_0, coarse_0), (fine_1, coarse_1) = tap_features(encoder, first, second)
    correlation = MinProjectedCorrelation(
        radius, bidirectional=True, precision=search_precision, name="correlation"
    )([coarse_0, coarse_1])
    fit = QuadFit(symmetric=True, name="quad_fit")([fine_0, fine_1, correlation["best"]])
    evidence = MatchEvidence(networks.WIDTH, name="evidence")([correlation, fit])
    confidence = CellSuppression(name="suppression")(networks.confidence_network(policy)(evidence))
    diffusion = networks.diffusion_network(policy)(first)
    stages = tap_stages(fit["flow"], confidence, diffusion)
    # Under weak confidences, the paper's coarsest level does not converge from a plain guess.
    flow = _SOLVERS[regularizer](iterations, starting_levels=3, name="inpainting")(stages)

    if features is not None:
        load_shipped(features, [encoder])
        encoder.trainable = False
    return keras.Model(frames, flow, name=regularizer)
