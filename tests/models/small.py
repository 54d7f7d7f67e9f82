"""Each architecture with few iterations, and with weights that all matter."""

import dataclasses

import numpy as np
import tensorflow as tf

from flowinpaint_tf.models import cascade, paper, pyramid

_PYRAMID = pyramid.Config((1, 1, 1), (3, 3), 3, max_displacement=8)
CONFIGS = {
    "cascade": (cascade.build, cascade.Config((2, 1, 2, 1), (3, 3, 3, 3), max_displacement=16)),
    "tv": (paper.build, paper.Config("tv", (3, 3, 3), 8)),
    "tgv": (paper.build, paper.Config("tgv", (3, 3, 3), 8)),
    "pyramid": (pyramid.build, _PYRAMID),
    "pyramid to half size": (pyramid.build, dataclasses.replace(_PYRAMID, updates=(1, 1, 0))),
}


def small_model(name, seed=0):
    build, config = CONFIGS[name]
    return randomized(build(config), seed)


def randomized(model, seed=0):
    """Untrained heads are zero, and would hide every layer before them."""
    rng = np.random.default_rng(seed)
    for weight in model.weights:
        size = np.prod(weight.shape[:-1]) ** -0.5 if len(weight.shape) > 1 else 0.1
        weight.assign(rng.normal(0, size, weight.shape))
    return model


def frames(height, width, batch=1):
    return list(tf.random.stateless_uniform([2, batch, height, width, 3], [1, 2], 0, 255))
