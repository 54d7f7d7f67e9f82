"""Stores today's formats: `python -m tests.stored_formats.record VERSION`.

Run it when a release adds an op, a layer or an argument. Folders of released versions never change;
that of the coming one is deleted and recorded again.
"""

import sys
from pathlib import Path

import keras
import numpy as np
import tensorflow as tf

from flowinpaint_tf import ops
from tests.layers.cases import CASES, symbolic
from tests.ops.inputs import resampling

OPS_WITHOUT_A_LAYER = ("warp", "convex_upsample")


def model_and_inputs():
    sources, results, arrays = {}, {}, {}
    for name, (make_layer, given) in CASES.items():
        keys = [f"{name}_{index}" for index in range(len(given))]
        tensors = symbolic(given, names=keys)
        sources |= zip(keys, tensors, strict=True)
        arrays |= zip(keys, given, strict=True)
        for index, result in enumerate(keras.tree.flatten(make_layer()(tensors))):
            results[f"{name}_result_{index}"] = result
    model = keras.Model(sources, results)
    model.set_weights([weight + 1 for weight in model.get_weights()])
    return model, arrays


def main(version):
    folder = Path(__file__).with_name(version)
    folder.mkdir()
    model, arrays = model_and_inputs()

    @tf.function(autograph=False)
    def results_and_gradients(**tensors):
        floats = {key: tensor for key, tensor in tensors.items() if tensor.dtype.is_floating}
        with tf.GradientTape() as tape:
            tape.watch(floats)
            results = model(tensors)
            for name in OPS_WITHOUT_A_LAYER:
                given = {k: tf.constant(v) for k, v in resampling(name, (1, 5, 6, 2)).items()}
                tape.watch(given)
                floats |= {f"{name}_{key}": tensor for key, tensor in given.items()}
                results[name] = getattr(ops, name)(**given)
            total = sum(tf.reduce_sum(r * r) for r in results.values() if r.dtype.is_floating)
        return results | {f"{k}_gradient": g for k, g in tape.gradient(total, floats).items()}

    tensors = {key: tf.constant(array) for key, array in arrays.items()}
    signature = results_and_gradients.get_concrete_function(**tensors)
    root = tf.Module()
    root.weights = list(signature.variables)
    tf.saved_model.save(root, str(folder / "saved_model"), signature)
    model.save(folder / "layers.keras")
    np.savez_compressed(folder / "inputs.npz", **arrays)
    np.savez_compressed(folder / "outputs.npz", **signature(**tensors))


if __name__ == "__main__":
    main(sys.argv[1])
