"""The paper's model from `[first, matches, evidence]` on, compiled in three ways."""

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


def guided(model: keras.Model) -> keras.Model:
    """Is `through_solver`, but keeps teaching the confidence which matches are right.

    In a crop, a patch of false matches costs far less than in a whole frame, so the solver's
    gradient alone lets the network trust them again.
    """
    first, matches, evidence = inputs = _inputs()
    logits = _logits(model.get_layer("confidence"), evidence)
    confidence = keras.layers.Activation("sigmoid", dtype="float32")(logits)
    weights = model.get_layer("diffusion")(first)
    flow = model.get_layer("inpainting")([matches, CellSuppression()(confidence), weights])
    view = keras.Model(inputs, keras.layers.Concatenate(dtype="float32")([flow, matches, logits]))
    huber = fi.losses.FlowHuber()

    def loss(truth: tf.Tensor, packed: tf.Tensor) -> tf.Tensor:
        flow, matches, logits = tf.split(packed, [2, 2, 1], -1)
        # A sure match gets the confidence that the solver's gradient gives it, about 0.04.
        wanted = 0.95 * _rightness(matches, truth)
        trust = tf.nn.sigmoid_cross_entropy_with_logits(wanted, (logits + 7) / 1.3)
        return huber.call(truth, flow) + 20 * trust[..., 0]

    view.compile(ConvolutionMuon(global_clipnorm=1.0), loss)
    return view


def warm_start(model: keras.Model) -> keras.Model:
    """Teaches the two networks which matches are right and where the motion breaks, directly.

    From random weights, the solver's gradient saturates both sigmoids before it teaches either.
    """
    first, matches, evidence = inputs = _inputs()
    sources = {"confidence": evidence, "diffusion": first}
    logits = [_logits(model.get_layer(name), source) for name, source in sources.items()]
    view = keras.Model(inputs, keras.layers.Concatenate(dtype="float32")([matches, *logits]))
    view.compile(ConvolutionMuon(weight_decay=0.03), _direct_loss)
    return view


def _inputs() -> list[keras.KerasTensor]:
    return [keras.Input((None, None, channels)) for channels in (3, 2, 5)]


def _logits(network: keras.Model, source: keras.KerasTensor) -> keras.KerasTensor:
    return keras.Model(network.input, network.layers[-2].output)(source)


def _rightness(matches: tf.Tensor, truth: tf.Tensor) -> tf.Tensor:
    return 1 / (1 + tf.reduce_sum(tf.square((matches - truth) / 4), -1, keepdims=True))


def _direct_loss(truth: tf.Tensor, packed: tf.Tensor) -> tf.Tensor:
    matches, confidence, diffusion = tf.split(packed, [2, 1, 2], -1)
    right = _rightness(matches, truth)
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
