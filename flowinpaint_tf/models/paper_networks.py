"""The paper's three networks."""

from collections.abc import Sequence

import keras

from flowinpaint_tf.layers.convolution import Conv2D
from flowinpaint_tf.layers.frames import FrameNormalization

WIDTH = 64


def frame_input(name: str) -> keras.KerasTensor:
    return keras.Input((None, None, 3), dtype="float32", name=name)


def feature_network(policy: str | None) -> keras.Model:
    """Maps a frame to `[fine, coarse]`: the paper's full-size psi and half-size phi."""
    frame = frame_input("frame")
    normalized = FrameNormalization(dtype=policy)(frame)
    fine = _convolutions(normalized, (1, 2, 4), "tanh", policy)
    halved = Conv2D(WIDTH, 3, 2, "same", activation="tanh", dtype=policy)(fine)
    context = _convolutions(halved, (4,), "tanh", policy)
    coarse = Conv2D(WIDTH, 1, activation="tanh", dtype=policy)(context)
    return keras.Model(frame, [fine, coarse], name="features")


def diffusion_network(policy: str | None) -> keras.Model:
    """Maps a frame to the weights of its x and y differences."""
    frame = frame_input("frame")
    hidden = _convolutions(FrameNormalization(dtype=policy)(frame), (1, 2, 4), "relu", policy)
    return keras.Model(frame, _sigmoid_head(hidden, 2, 1.0, policy), name="diffusion")


def confidence_network(policy: str | None) -> keras.Model:
    """Maps the evidence about each match to its confidence."""
    evidence = keras.Input((None, None, 5), dtype="float32", name="evidence")
    hidden = _convolutions(evidence, (1, 2, 4, 8, 4, 2), "relu", policy)
    # The regulariser pulls with at most 0.1, so a confidence near 1 would pin every outlier.
    return keras.Model(evidence, _sigmoid_head(hidden, 1, -3.0, policy), name="confidence")


def _convolutions(
    values: keras.KerasTensor, dilations: Sequence[int], activation: str, policy: str | None
) -> keras.KerasTensor:
    for dilation in dilations:
        values = Conv2D(
            WIDTH,
            3,
            padding="same",
            dilation_rate=dilation,
            activation=activation,
            kernel_initializer="he_normal" if activation == "relu" else "glorot_uniform",
            dtype=policy,
        )(values)
    return values


def _sigmoid_head(
    hidden: keras.KerasTensor, channels: int, bias: float, policy: str | None
) -> keras.KerasTensor:
    logits = Conv2D(
        channels,
        1,
        kernel_initializer=keras.initializers.RandomNormal(stddev=0.02),
        bias_initializer=keras.initializers.Constant(bias),
        dtype=policy,
    )(hidden)
    return keras.layers.Activation("sigmoid", dtype="float32")(logits)
