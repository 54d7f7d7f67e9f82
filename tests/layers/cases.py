"""Each public layer, with inputs for it."""

from functools import partial

import keras
import numpy as np
import tensorflow as tf

from flowinpaint_tf import layers
from tests.ops import inputs

SHAPE = (2, 5, 7, 3)


def _features(*extra):
    return [*inputs.features(SHAPE).values(), *extra]


def _problem(*extra):
    return [*inputs.inpainting(SHAPE).values(), *extra]


# No argument has its default, so that a config that drops one shows.
CASES = {
    "correlation": (partial(layers.MinProjectedCorrelation, 2), _features()),
    "bidirectional": (
        partial(layers.MinProjectedCorrelation, 3, bidirectional=True, precision="int8"),
        _features(),
    ),
    "quad_fit": (partial(layers.QuadFit, symmetric=True), _features(inputs.coarse_flow(SHAPE, 1))),
    "local_correlation": (partial(layers.LocalCorrelation, 2), _features(inputs.flow(SHAPE))),
    "tv": (partial(layers.TVInpainting, (3, 2), delta=0.2), _problem()),
    "tgv": (partial(layers.TGVInpainting, (3, 2), delta=0.2, initial_beta=0.5), _problem()),
    "tgv_with_map": (
        partial(layers.TGVInpainting, 4),
        _problem(np.full((*SHAPE[:3], 1), 0.7, np.float32)),
    ),
    "tgv_with_gate": (
        partial(layers.TGVInpainting, (2, 3)),
        _problem(*(np.full((*SHAPE[:3], 1), value, np.float32) for value in (0.7, 0.4))),
    ),
    "learned_steps": (partial(layers.LearnedStepTVInpainting, 3, delta=0.2), _problem()),
    "warp": (partial(layers.Warp, fill=0.5), [_features()[0], inputs.flow(SHAPE)]),
}


def symbolic(arrays, names=None):
    return [
        keras.Input((None, None, array.shape[-1]), dtype=array.dtype.name, name=name)
        for array, name in zip(arrays, names or [None] * len(arrays), strict=True)
    ]


def functional(name):
    make_layer, arrays = CASES[name]
    sources = symbolic(arrays)
    return keras.Model(sources, make_layer()(sources))


def assert_same(actual, expected, tolerance=0.0):
    tf.nest.assert_same_structure(actual, expected)
    for ours, theirs in zip(*map(tf.nest.flatten, (actual, expected)), strict=True):
        np.testing.assert_allclose(ours, theirs, tolerance, tolerance, strict=True)
