"""The paper's model from `[first, matches, evidence]` on, compiled in two ways."""

import keras
import tensorflow as tf

import flowinpaint_tf as fi
from flowinpaint_tf.layers.evidence import CellSuppression
from training.muon import ConvolutionMuon


def through_solver(model: keras.Model, solver: keras.Layer | None = None) -> keras.Model:
    """Learns the confidence and diffusion networks, and beta, from the error of the flow."""
    first, matches, evidence = inputs = _inputs()
    confidence = CellSuppression()(model.get_layer("confidence")(evidence))
    solver = solver or model.get_layer("inpainting")
    view = keras.Model(inputs, solver([matches, confidence, model.get_layer("diffusion")(first)]))
    # Every step's gradient is clipped, so that no single scene can dominate. The heads set how
    # hard a match pulls and an edge cuts, and each solver wants that at another scale.
    optimizer = ConvolutionMuon(global_clipnorm=1.0, adam_gain=10)
    view.compile(optimizer, fi.losses.FlowHuber(), metrics=[fi.metrics.EndPointError()])
    return view


def warm_start(model: keras.Model) -> keras.Model:
    """Teaches the two networks which matches are right and where the motion breaks, directly.

    From random weights, the solver's gradient saturates both sigmoids before it teaches either.
    """
    first, matches, evidence = inputs = _inputs()
    logits = [
        keras.Model(network.input, network.layers[-2].output)(source)
        for network, source in (
            (model.get_layer("confidence"), evidence),
            (model.get_layer("diffusion"), first),
        )
    ]
    view = keras.Model(inputs, keras.layers.Concatenate(dtype="float32")([matches, *logits]))
    view.compile(ConvolutionMuon(weight_decay=0.03), _direct_loss)
    return view


def _inputs() -> list[keras.KerasTensor]:
    return [keras.Input((None, None, channels)) for channels in (3, 2, 5)]


def _direct_loss(truth: tf.Tensor, packed: tf.Tensor) -> tf.Tensor:
    matches, confidence, diffusion = tf.split(packed, [2, 1, 2], -1)
    right = 1 / (1 + tf.reduce_sum(tf.square((matches - truth) / 4), -1, keepdims=True))
    # Even odds give a confidence of 0.007, and one in ten so little that a large area of false
    # matches cannot outpull its boundary.
    trust = tf.nn.sigmoid_cross_entropy_with_logits(right, (confidence + 5) / 2)
    down, across = tf.image.image_gradients(truth)
    breaks = tf.cast(
        tf.stack([tf.norm(step, axis=-1) > 1 for step in (across, down)], -1), tf.float32
    )
    # Breaks are rare, and a weight must be far below 1 to let the flow break.
    edges = tf.nn.weighted_cross_entropy_with_logits(breaks, -diffusion / 2, 15.0)
    return tf.reduce_mean(trust + edges, -1)
