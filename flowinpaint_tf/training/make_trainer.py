"""From a model to a compiled trainer of it."""

import functools
import math
from collections.abc import Mapping
from typing import Any

import keras

from flowinpaint_tf.models import contract_of
from flowinpaint_tf.training import objective
from flowinpaint_tf.training.self_supervised import SelfSupervisedTrainer
from flowinpaint_tf.training.trainer_model import Trainer, muon_for


def trainer(
    model: keras.Model,
    *,
    supervised: bool = True,
    learning_rate: Any = 3e-4,
    rate_multipliers: Mapping[str, float] | None = None,
    auxiliary_weight: float = 0.0,
) -> keras.Model:
    """Returns a compiled model that shares the weights of `model`, and whose `fit` trains them.

    It takes batches of `((first, second), flow)` or `((first, second), flow, occlusion)`, with NaN
    for unknown truth. Networks that are not `trainable` stay as they are. Save `model`, not this.

    Args:
        supervised: If false, it takes batches of `(first, second)` from 0 to 255, and needs no
            truth. The model must be a trained one, and is held near what it is now.
        learning_rate: A number or a Keras schedule. The default suits fine-tuning.
        rate_multipliers: Factors of the learning rate by network, such as `{"features": 0.1}`,
            or by a layer within one, "NETWORK/LAYER".
        auxiliary_weight: Of direct targets for confidence and diffusion. An untrained model needs
            about 0.5.

    Example:
        >>> model = fi.load_model("pyramid")
        >>> fi.training.trainer(model).fit(pairs, epochs=3)
        >>> model.save("mine.keras")
    """
    if isinstance(learning_rate, int | float) and not 0 < learning_rate < math.inf:
        raise ValueError(f"Expected a positive `learning_rate`, received {learning_rate!r}")
    if supervised:
        loss = functools.partial(objective.supervised, auxiliary_weight=auxiliary_weight)
        result = Trainer(contract_of(model), loss)
    elif auxiliary_weight:
        raise ValueError("auxiliary_weight: its targets need truth, but `supervised` is false")
    else:
        result = SelfSupervisedTrainer(contract_of(model))
    result.compile(muon_for(model, learning_rate, rate_multipliers or {}))
    return result
