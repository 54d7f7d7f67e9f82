"""The contract of a model that 0.1 saved, which marks its parts by the names of its layers."""

import keras

from flowinpaint_tf.models.contract import Contract, EncodedPair, Prediction, Search

_STRIDES = {"quarter": 4, "half": 2, "full": 1}


def infer_contract(model: keras.Model) -> Contract | None:
    """Returns None for a model that 0.1 did not build."""
    layers = {layer.name: layer for layer in model.layers}
    if not {"frames", "first_features", "second_features", "stages"} <= layers.keys():
        return None
    first, second = layers["first_features"].output, layers["second_features"].output
    pair = EncodedPair(model.inputs, layers["features"], layers["frames"].output, first, second)

    predictions = []
    for name, tap in layers.items():
        if name.startswith("before_"):  # before_SIZE_round_INDEX
            _, size, _, index = name.split("_")
            stride = min(4, _STRIDES[size] * (2 if index == "0" else 1))
            flow, matches, confidence, weights = tap.output
            predictions.append(Prediction(flow, stride, matches, confidence, weights))
    pyramid = bool(predictions)
    flow, (matches, confidence, weights) = model.outputs[0], layers["stages"].output[:3]
    # The paper's model marks its confidence only after suppression, which is no target for a loss.
    predictions.append(Prediction(flow, 1, matches, confidence if pyramid else None, weights))

    stride, radius = 4 if pyramid else 2, layers["correlation"].radius
    return Contract(
        architecture="pyramid" if pyramid else "paper",
        config={},
        pair=pair,
        searches=[Search(first[-1], second[-1], stride, radius, first[-2], second[-2])],
        predictions=predictions,
        outputs={"flow": flow, "matches": matches, "confidence": confidence, "diffusion": weights},
    )
