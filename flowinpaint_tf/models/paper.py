"""`tv` and `tgv`, the model of Vogel, Knöbelreiter and Pock: match, weigh, inpaint, once."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import keras

from flowinpaint_tf.arguments import check_integer
from flowinpaint_tf.layers import MinProjectedCorrelation, QuadFit, TGVInpainting, TVInpainting
from flowinpaint_tf.layers.confidence_features import CellSuppression, MatchConfidenceFeatures
from flowinpaint_tf.layers.convolution import Conv2D
from flowinpaint_tf.layers.frames import FrameNormalization
from flowinpaint_tf.models.contract import Prediction, Search, encode_pair, flow_model, frame_input
from flowinpaint_tf.models.precision import choose_precision
from flowinpaint_tf.models.weights import load_shipped

_SOLVERS = {"tv": TVInpainting, "tgv": TGVInpainting}
_WIDTH = 64


@dataclasses.dataclass(frozen=True)
class Config:
    regularizer: str
    iterations: tuple[int, ...]  # of the solver, from coarse to fine
    max_displacement: int = 192


def qualities(regularizer: str) -> dict[str, Config]:
    """The paper's own iterations are "balanced"."""
    return {
        "fast": Config(regularizer, (500, 300, 200)),
        "balanced": Config(regularizer, (2000, 2000, 4000)),
        "best": Config(regularizer, (8000, 4000, 4000)),
    }


def build(config: Config, precision: str | None = None) -> keras.Model:
    max_displacement = check_integer("max_displacement", config.max_displacement, 1)
    radius = (max_displacement + 1) // 2
    policy, search_precision = choose_precision(precision)
    # Under weak confidences, the paper's coarsest level does not converge from a plain guess.
    solver = _SOLVERS[config.regularizer](config.iterations, starting_levels=3, name="inpainting")

    pair = encode_pair(_feature_network(policy))
    (fine_0, coarse_0), (fine_1, coarse_1) = pair.first_features, pair.second_features
    correlation = MinProjectedCorrelation(
        radius, bidirectional=True, precision=search_precision, name="correlation"
    )([coarse_0, coarse_1])
    fit = QuadFit(symmetric=True, name="quad_fit")([fine_0, fine_1, correlation["best"]])
    matches = fit["flow"]
    features = MatchConfidenceFeatures(_WIDTH, name="confidence_features")([correlation, fit])
    confidence = _confidence_network(policy)(features)
    suppressed = CellSuppression(name="suppression")(confidence)
    weights = _diffusion_network(policy)(pair.frames[0])
    flow = solver([matches, suppressed, weights])

    return flow_model(
        "paper",
        Config(config.regularizer, tuple(solver.iterations), max_displacement),
        pair,
        searches=[Search(coarse_0, coarse_1, 2, radius, fine_0, fine_1)],
        predictions=[Prediction(flow, 1, matches, confidence, weights)],
        outputs={"flow": flow, "matches": matches, "confidence": suppressed, "diffusion": weights},
        name=config.regularizer,
    )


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
    levels = tuple(iterations) if isinstance(iterations, Sequence) else (iterations,)
    model = build(Config(regularizer, levels, max_displacement), precision)
    if features is not None:
        encoder = model.get_layer("features")
        load_shipped(features, [encoder])
        encoder.trainable = False
    return model


def _feature_network(policy: str | None) -> keras.Model:
    """Maps a frame to `[fine, coarse]`: the paper's full-size psi and half-size phi."""
    frame = frame_input("frame")
    normalized = FrameNormalization(dtype=policy)(frame)
    fine = _convolutions("fine", normalized, (1, 2, 4), "tanh", policy)
    halved = Conv2D(_WIDTH, 3, 2, "same", activation="tanh", dtype=policy, name="halve")(fine)
    context = _convolutions("context", halved, (4,), "tanh", policy)
    coarse = Conv2D(_WIDTH, 1, activation="tanh", dtype=policy, name="coarse")(context)
    return keras.Model(frame, [fine, coarse], name="features")


def _confidence_network(policy: str | None) -> keras.Model:
    """Maps the confidence features of each match to its confidence."""
    features = keras.Input((None, None, 5), dtype="float32", name="confidence_features")
    hidden = _convolutions("hidden", features, (1, 2, 4, 8, 4, 2), "relu", policy)
    # The regulariser pulls with at most 0.1, so a confidence near 1 would pin every outlier.
    return keras.Model(features, _sigmoid_head(hidden, 1, -3.0, policy), name="confidence")


def _diffusion_network(policy: str | None) -> keras.Model:
    """Maps a frame to the weights of its x and y differences."""
    frame = frame_input("frame")
    normalized = FrameNormalization(dtype=policy)(frame)
    hidden = _convolutions("hidden", normalized, (1, 2, 4), "relu", policy)
    return keras.Model(frame, _sigmoid_head(hidden, 2, 1.0, policy), name="diffusion")


def _convolutions(
    name: str, values: Any, dilations: Sequence[int], activation: str, policy: str | None
) -> Any:
    for index, dilation in enumerate(dilations):
        values = Conv2D(
            _WIDTH,
            3,
            padding="same",
            dilation_rate=dilation,
            activation=activation,
            kernel_initializer="he_normal" if activation == "relu" else "glorot_uniform",
            dtype=policy,
            name=f"{name}_{index}",
        )(values)
    return values


def _sigmoid_head(hidden: Any, channels: int, bias: float, policy: str | None) -> Any:
    logits = Conv2D(
        channels,
        1,
        kernel_initializer=keras.initializers.RandomNormal(stddev=0.02),
        bias_initializer=keras.initializers.Constant(bias),
        dtype=policy,
        name="head",
    )(hidden)
    return keras.layers.Activation("sigmoid", dtype="float32")(logits)
