"""Answers requests as a stock server would, with TensorFlow alone: MODEL REQUEST.npz..."""

import importlib.util
import sys

import numpy as np
import tensorflow as tf


def main(folder, *requests):
    assert importlib.util.find_spec("flowinpaint_tf") is None
    loaded = tf.saved_model.load(folder)
    session = tf.compat.v1.Session(graph=tf.Graph())
    with session.graph.as_default():
        signatures = tf.compat.v1.saved_model.loader.load(session, ["serve"], folder).signature_def

    def through_session(name, feeds):
        inputs, outputs = signatures[name].inputs, signatures[name].outputs
        return session.run(outputs["flow"].name, {inputs[k].name: v for k, v in feeds.items()})

    for path in requests:
        pair = {name: tf.constant(batch) for name, batch in np.load(path).items()}
        files = {name: tf.io.encode_png(batch).numpy() for name, batch in pair.items()}
        np.savez(
            f"{path}.flows.npz",
            loaded=loaded.signatures["serving_default"](**pair)["flow"],
            session=through_session("serving_default", dict(np.load(path))),
            session_encoded=through_session("serving_encoded", files),
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
