"""What each stage of training fits, and by which loss."""

import keras
import tensorflow as tf

from flowinpaint_tf.losses import FlowHuber, Matching
from flowinpaint_tf.metrics import EndPointError, OutlierRate
from flowinpaint_tf.models import matching_model

from .optimization import make_optimizer

# The peak learning rate of each stage. Joint training only adjusts what the others have learned.
LEARNING_RATES = {"matching": 1e-3, "inpainting": 1e-3, "joint": 1e-4}


def check_stage(stage: str) -> None:
    if stage not in LEARNING_RATES:
        raise ValueError(f"stage: expected one of {', '.join(LEARNING_RATES)}, received {stage!r}")


def compile_stage(model: keras.Model, stage: str) -> keras.Model:
    """Returns a compiled view of `model`, which itself stays free of an optimiser to save."""
    matching = matching_model(model)
    for layer in model.layers:
        layer.trainable = stage in (
            "joint",
            "matching" if layer.name == "features" else "inpainting",
        )
    metrics = [EndPointError(), OutlierRate()]
    if stage == "matching":
        matching.compile(make_optimizer(), Matching())
        return matching
    if stage == "inpainting":
        view = keras.Model(model.inputs, model.outputs[0])
        view.compile(make_optimizer(), FlowHuber(), metrics=metrics)
        return view
    # The search passes no gradient through its choice, so its features keep their own loss.
    for layer in set(matching.layers) - set(model.layers):
        layer.name = f"matching_{layer.name}"  # Names must be unique within the view.
    view = keras.Model(model.inputs, {"flow": model.outputs[0], "matching": matching.outputs[0]})
    losses = {"flow": FlowHuber(), "matching": Matching()}
    view.compile(make_optimizer(), losses, metrics={"flow": metrics})
    return view


def with_targets(batches: tf.data.Dataset, stage: str) -> tf.data.Dataset:
    """Gives each output of `compile_stage`'s model its truth."""
    if stage != "joint":
        return batches
    return batches.map(lambda frames, flow: (frames, {"flow": flow, "matching": flow}))
