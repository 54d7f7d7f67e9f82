"""Each layer on its own, used in the ways that Keras users use layers."""

import runpy
import subprocess
import sys

import keras
import numpy as np
import pytest
import tensorflow as tf

from examples import remove_impulse_noise
from flowinpaint_tf import layers
from flowinpaint_tf.ops.stock import use_stock_ops
from tests.layers.cases import CASES, assert_same, functional, symbolic

each_layer = pytest.mark.parametrize("name", CASES)


def eager(name):
    make_layer, arrays = CASES[name]
    return make_layer()(arrays)


def test_every_public_layer_has_a_case():
    assert {make_layer.func.__name__ for make_layer, _ in CASES.values()} == set(layers.__all__)


@each_layer
def test_survives_its_config_and_cloning(name):
    make_layer, arrays = CASES[name]
    layer = make_layer()
    assert_same(type(layer).from_config(layer.get_config())(arrays), eager(name))
    assert_same(keras.models.clone_model(functional(name))(arrays), eager(name))


LOAD_AND_CALL = """
import pathlib, sys
import flowinpaint_tf, keras, numpy as np
for path in pathlib.Path(sys.argv[1]).glob("*.keras"):
    results = keras.saving.load_model(path)([*np.load(path.with_suffix(".npz")).values()])
    np.savez(path.with_suffix(".out.npz"), *keras.tree.flatten(results))
"""


@pytest.mark.slow
def test_saved_models_load_in_a_fresh_process_without_custom_objects(tmp_path):
    expected = {}
    for name, (_, arrays) in CASES.items():
        model = functional(name)
        model.set_weights([weight + 1 for weight in model.get_weights()])
        model.save(tmp_path / f"{name}.keras")
        np.savez(tmp_path / f"{name}.npz", *arrays)
        expected[name] = keras.tree.flatten(model(arrays))
    subprocess.run([sys.executable, "-c", LOAD_AND_CALL, tmp_path], check=True)
    assert_same(
        {name: [*np.load(tmp_path / f"{name}.out.npz").values()] for name in CASES}, expected
    )


@each_layer
def test_declares_the_shapes_and_dtypes_that_it_produces(name):
    make_layer, arrays = CASES[name]
    real = eager(name)
    declared = make_layer()(symbolic(arrays))
    assert keras.tree.map_structure(lambda spec: (spec.shape, spec.dtype), declared) == (
        tf.nest.map_structure(lambda t: ((None, None, None, t.shape[3]), t.dtype.name), real)
    )
    shapes = make_layer().compute_output_shape([array.shape for array in arrays])
    assert shapes == tf.nest.map_structure(lambda tensor: tuple(tensor.shape), real)


@each_layer
def test_works_in_a_function_and_a_dataset_of_unknown_sizes(name):
    make_layer, arrays = CASES[name]
    layer = make_layer()
    specs = tuple(tf.TensorSpec([None, None, None, a.shape[3]], a.dtype) for a in arrays)
    function = tf.function(lambda *tensors: layer(list(tensors)), specs)
    assert_same(function(*arrays), eager(name), 1e-6)
    traced = tf.nest.flatten(function.get_concrete_function().structured_outputs)
    assert [t.shape[3] for t in traced] == [t.shape[3] for t in tf.nest.flatten(eager(name))]

    dataset = tf.data.Dataset.from_generator(lambda: [tuple(arrays)], output_signature=specs)
    assert_same(next(iter(dataset.map(lambda *tensors: layer(list(tensors))))), eager(name), 1e-6)


@each_layer
def test_one_layer_serves_twice_in_a_model(name):
    make_layer, arrays = CASES[name]
    layer, one, other = make_layer(), symbolic(arrays), symbolic(arrays)
    smaller = [array[:, :1, :1] for array in arrays]
    results = keras.Model([*one, *other], [layer(one), layer(other)])([*arrays, *smaller])
    assert_same(results, [eager(name), make_layer()(smaller)])


@pytest.mark.parametrize("policy", ["mixed_float16", "mixed_bfloat16"])
@each_layer
def test_mixed_precision_changes_no_bit_and_takes_half_precision_inputs(name, policy):
    make_layer, arrays = CASES[name]
    expected = eager(name)
    keras.config.set_dtype_policy(policy)
    try:
        assert_same(functional(name)(arrays), expected)
        half = [
            tf.cast(a, policy.removeprefix("mixed_")) if a.dtype.kind == "f" else a for a in arrays
        ]
        widened = [tf.cast(tensor, a.dtype) for tensor, a in zip(half, arrays, strict=True)]
        assert_same(make_layer()(half), make_layer()(widened))
    finally:
        keras.config.set_dtype_policy("float32")


class Fitter(keras.Model):
    """A subclassed model with a trainable gain in front of each float input."""

    def __init__(self, layer, arrays):
        super().__init__()
        self.layer = layer
        self.gains = [self.add_weight((), "ones") for array in arrays if array.dtype.kind == "f"]

    def call(self, tensors):
        scaled = [gain * tensor for gain, tensor in zip(self.gains, tensors, strict=False)]
        results = tf.nest.flatten(self.layer([*scaled, *tensors[len(scaled) :]]))
        return tf.concat([result for result in results if result.dtype.is_floating], axis=-1)


def weights_after_a_step(name, **options):
    make_layer, arrays = CASES[name]
    model = Fitter(make_layer(), arrays)
    target = np.ones_like(model(arrays))
    before = model.get_weights()
    model.compile(keras.optimizers.SGD(0.01), "mean_squared_error", **options)
    model.train_on_batch(arrays, target)
    assert all(np.all(old != new) for old, new in zip(before, model.get_weights(), strict=True))
    return model.get_weights()


@each_layer
def test_a_training_step_moves_every_weight_in_front_of_it_and_its_own(name):
    assert all(np.isfinite(weight).all() for weight in weights_after_a_step(name))


@pytest.mark.parametrize("name", [name for name in CASES if name != "warp"])
def test_asking_for_xla_warns_and_goes_on_without(name):
    model = functional(name)
    with pytest.warns(UserWarning, match="jit_compile"):
        model.compile(jit_compile=True)
    assert not model.jit_compile


@pytest.mark.slow
@each_layer
def test_xla_works_through_the_stock_ops(name):
    with use_stock_ops():
        model = functional(name)
        model.compile(jit_compile=True)
        assert model.jit_compile
        actual = model.predict_on_batch(CASES[name][1])
    assert_same(actual, eager(name), 1e-4)


def test_fits_in_a_sequential_model_behind_a_layer_that_makes_its_list():
    make_layer, arrays = CASES["tv"]
    split = keras.layers.Lambda(lambda packed: keras.ops.split(packed, [3, 4], axis=-1))
    model = keras.Sequential([keras.Input((None, None, 6)), split, make_layer()])
    assert_same(model(np.concatenate(arrays, axis=-1)), eager("tv"))


def test_a_network_learns_to_remove_impulse_noise_through_the_solver():
    before, after = remove_impulse_noise.train()
    assert after < before / 3


def test_another_back_end_is_told_that_the_layers_need_tensorflow(monkeypatch):
    monkeypatch.setattr(keras.backend, "backend", lambda: "jax")
    with pytest.raises(ImportError, match=r"TensorFlow.*'jax'.*KERAS_BACKEND"):
        runpy.run_path(layers.base.__file__)
