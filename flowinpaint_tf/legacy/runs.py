"""The objective and the optimiser of a run that 0.1 began, which it keeps to its end."""

import dataclasses
from pathlib import Path

import keras
import tensorflow as tf

from flowinpaint_tf.losses import FlowHuber, Matching
from flowinpaint_tf.metrics import EndPointError, OutlierRate
from flowinpaint_tf.models import contract_of, matching_model
from flowinpaint_tf.training.optimization import make_optimizer
from flowinpaint_tf.training.progress import Progress
from flowinpaint_tf.training.run_folder import stored_settings


def is_legacy_run(folder: Path) -> bool:
    settings = stored_settings(folder)
    return settings is not None and "objective" not in settings


class _UpsampledHuber(FlowHuber):
    """`FlowHuber` of a flow in cells that are `stride` pixels wide."""

    def __init__(self, stride: int) -> None:
        super().__init__()
        self.stride = stride

    def call(self, y_true: tf.Tensor, y_pred: tf.Tensor) -> tf.Tensor:
        size = tf.shape(y_true)
        flow = tf.image.resize(y_pred, tf.shape(y_pred)[1:3] * self.stride) * self.stride
        return super().call(y_true, flow[:, : size[1], : size[2]])


def compile_stage(model: keras.Model, stage: str) -> keras.Model:
    """Returns a view of `model` with an output and a Keras loss for each term."""
    matching = matching_model(model)
    if stage == "matching":
        matching.compile(make_optimizer(), Matching())
        return matching

    contract = contract_of(model)
    outputs, losses = {}, {}
    for index, prediction in enumerate(contract.predictions[:-1]):
        outputs[f"round_{index}"] = prediction.flow
        losses[f"round_{index}"] = _UpsampledHuber(prediction.stride)
    if stage == "joint":
        for layer in set(matching.layers) - set(model.layers):
            layer.name = f"matching_{layer.name}"  # Names must be unique within the view.
        outputs["matching"], losses["matching"] = matching.outputs[0], Matching()

    flow, metrics = contract.outputs["flow"], [EndPointError(), OutlierRate()]
    if outputs:
        view = keras.Model(model.inputs, {"flow": flow, **outputs})
        view.compile(make_optimizer(), {"flow": FlowHuber(), **losses}, metrics={"flow": metrics})
    else:
        view = keras.Model(model.inputs, flow)
        view.compile(make_optimizer(), FlowHuber(), metrics=metrics)
    return view


def with_targets(batches: tf.data.Dataset, view: keras.Model) -> tf.data.Dataset:
    """Gives the true flow to each output of a model from `compile_stage`."""
    if len(view.outputs) == 1:
        return batches.map(lambda frames, flow, *_: (frames, flow))
    return batches.map(lambda frames, flow, *_: (frames, dict.fromkeys(view.output, flow)))


def with_both_names(progress: Progress) -> Progress:
    """With several losses, 0.1 put `flow_` before the final flow's figures. Programs read those."""
    metrics = dict(progress.metrics)
    for group in ("", "val_"):
        for name in ("end_point_error", "outlier_rate", "loss"):
            plain, prefixed = group + name, f"{group}flow_{name}"
            if prefixed in metrics:
                metrics.setdefault(plain, metrics[prefixed])
            elif plain in metrics:
                metrics[prefixed] = metrics[plain]
    return dataclasses.replace(progress, metrics=metrics)
