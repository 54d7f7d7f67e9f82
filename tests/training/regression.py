"""A problem small enough to train in a moment, whose batches depend only on the step."""

import keras
import numpy as np
import tensorflow as tf

from flowinpaint_tf import training

BATCH = 8
SCHEDULE = training.warmup_cosine(0.05)


def compiled_model(seed=0, **compile_arguments):
    keras.utils.set_random_seed(seed)
    inputs = keras.Input((3,))
    hidden = keras.layers.Dense(4, activation="tanh")(inputs)
    model = keras.Model(inputs, keras.layers.Dense(1)(hidden))
    # So low a limit that every step is clipped.
    arguments = {"optimizer": training.make_optimizer(clip_norm=0.05), "loss": "mse"}
    model.compile(**arguments | compile_arguments)
    return model


def batches(step, shard=(0, 1)):
    def example(number):
        inputs = tf.random.stateless_normal([3], [number, 0])
        return inputs, 3 * inputs[:1] - inputs[1:2]

    index, count = shard
    numbers = tf.data.Dataset.counter(step * BATCH + index, count)
    return numbers.map(example).batch(BATCH // count)


def flat_weights(model):
    return np.concatenate([weight.ravel() for weight in model.get_weights()])
