"""Views of a model for the losses of round_losses.py, which all read flow and occlusion."""

from collections.abc import Sequence
from typing import Any

import keras
import tensorflow as tf

from training.muon import ConvolutionMuon


def feature_view(model: keras.Model, losses: Sequence[keras.Loss], **options: Any) -> keras.Model:
    """Trains the features alone. Each of the last few, in both frames, gets one of the losses."""
    first, second = (
        model.get_layer(f"{name}_features").output[-len(losses) :] for name in ("first", "second")
    )
    pairs = zip(first, second, strict=True)
    view = keras.Model(model.inputs, [keras.layers.Concatenate(dtype="float32")(x) for x in pairs])
    view.compile(ConvolutionMuon(weight_decay=0.03, global_clipnorm=5.0), losses, **options)
    return view


def batches_for(view: keras.Model, pairs: tf.data.Dataset, batch: int = 1) -> tf.data.Dataset:
    """Gives the truth to each output of the view."""
    return pairs.batch(batch).map(
        lambda frames, *truth: (frames, (tf.concat(truth, -1),) * len(view.outputs))
    )
