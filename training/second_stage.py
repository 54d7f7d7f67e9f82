"""The paper's model from its matches on, so that it can train on matches kept on disk."""

import keras

from flowinpaint_tf.layers.confidence_features import CellSuppression
from flowinpaint_tf.models.contract import Contract, Prediction


def second_stage(model: keras.Model, solver: keras.Layer | None, contract: Contract) -> Contract:
    """The parts to train on `((first, matches, confidence features), flow)`.

    Without a solver, only the auxiliary targets teach the two networks. That comes first, since
    from random weights the solver's gradient saturates both sigmoids before it teaches either.
    """
    first, matches, features = inputs = [keras.Input((None, None, size)) for size in (3, 2, 5)]
    confidence = model.get_layer("confidence")(features)
    weights = model.get_layer("diffusion")(first)
    flow = solver([matches, CellSuppression()(confidence), weights]) if solver else matches
    return contract._replace(
        pair=contract.pair._replace(inputs=inputs),
        searches=[],
        predictions=[Prediction(flow, 1, matches, confidence, weights)],
        outputs={"flow": flow},
    )
