"""What each stage of training fits, and by which loss."""

import keras
import tensorflow as tf

from flowinpaint_tf.losses import FlowHuber, Matching
from flowinpaint_tf.metrics import EndPointError, OutlierRate
from flowinpaint_tf.models import matching_model

from .optimization import make_optimizer

STAGES = ("matching", "inpainting", "joint")


def check_stage(stage: str) -> None:
    if stage not in STAGES:
        raise ValueError(f"stage: expected one of {', '.join(STAGES)}, received {stage!r}")


class EarlierRound(FlowHuber):
    """`FlowHuber` of a flow at full, half or quarter size, in the pixels of that size."""

    def call(self, y_true: tf.Tensor, y_pred: tf.Tensor) -> tf.Tensor:
        size, own_size = tf.shape(y_true)[1:3], tf.shape(y_pred)[1:3]
        ratio = tf.reduce_max(size / own_size)
        stride = tf.where(ratio > 2, 4, tf.where(ratio > 1, 2, 1))
        enlarged = tf.image.resize(y_pred, own_size * stride) * tf.cast(stride, tf.float32)
        return super().call(y_true, enlarged[:, : size[0], : size[1]])


def compile_stage(model: keras.Model, stage: str) -> keras.Model:
    """Returns a compiled view of `model`, which itself stays free of an optimiser to save."""
    matching = matching_model(model)
    for layer in model.layers:
        own_stage = "matching" if layer.name == "features" else "inpainting"
        layer.trainable = stage in (own_stage, "joint")
    if stage == "matching":
        matching.compile(make_optimizer(), Matching())
        return matching

    # No gradient passes back from one of the default model's rounds, or through the search's
    # choice, so what comes before each needs a loss of its own.
    taps = [layer for layer in model.layers if layer.name.startswith("before_")]
    outputs = {f"round_{index}": tap.output[0] for index, tap in enumerate(taps)}
    losses: dict[str, keras.Loss] = {name: EarlierRound() for name in outputs}
    if stage == "joint":
        for layer in set(matching.layers) - set(model.layers):
            layer.name = f"matching_{layer.name}"  # Names must be unique within the view.
        outputs["matching"], losses["matching"] = matching.outputs[0], Matching()

    flow, metrics = model.outputs[0], [EndPointError(), OutlierRate()]
    if outputs:
        view = keras.Model(model.inputs, {"flow": flow, **outputs})
        view.compile(make_optimizer(), {"flow": FlowHuber(), **losses}, metrics={"flow": metrics})
    else:
        view = keras.Model(model.inputs, flow)
        view.compile(make_optimizer(), FlowHuber(), metrics=metrics)
    return view


def with_targets(batches: tf.data.Dataset, view: keras.Model) -> tf.data.Dataset:
    """Gives the truth to each output of a model from `compile_stage`."""
    if len(view.outputs) == 1:
        return batches
    return batches.map(lambda frames, flow: (frames, dict.fromkeys(view.output, flow)))
