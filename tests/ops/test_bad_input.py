"""Bad input raises an error that names the argument, and never ends the process."""

from functools import partial

import numpy as np
import pytest
import tensorflow as tf

import flowinpaint_tf.ops as native
from tests.ops import differentiable, inputs

SHAPE = (2, 4, 6, 3)
REFUSAL = (ValueError, tf.errors.InvalidArgumentError)
SOLVERS = ["tv_inpaint", "tgv_inpaint"]
SEARCHES = [*inputs.OPS[:2], "local_correlation"]
EVERY_TENSOR = [(name, key) for name in inputs.OPS for key in inputs.example(name, SHAPE)[0]]
FLOAT_TENSORS = [(name, key) for name, key in EVERY_TENSOR if key != "coarse_flow"]


def call(ops, name, **changes):
    tensors, arguments = inputs.example(name, SHAPE)
    return getattr(ops, name)(**(tensors | arguments | changes))


def with_last_element(name, key, value):
    tensor = inputs.example(name, SHAPE)[0][key]
    tensor.flat[-1] = value
    return {key: tensor}


def misshapen(name, key):
    """The tensor with each kind of wrong shape, those that would broadcast included."""
    good = inputs.example(name, SHAPE)[0][key]
    yield from (good[0], good[None])
    if key not in ("first", "data", "values"):  # These set the size that the others must have.
        yield from (good[:1], good[:, :1], good[:, :, :1], np.concatenate([good, good], -1))


@pytest.mark.parametrize(("name", "key"), EVERY_TENSOR)
def test_a_wrong_rank_or_size_is_refused(ops, name, key):
    for tensor in misshapen(name, key):
        with pytest.raises(REFUSAL, match=key):
            call(ops, name, **{key: tensor})


@pytest.mark.parametrize("name", inputs.OPS)
def test_a_wrong_shape_is_refused_at_run_time_if_tracing_could_not_see_it(ops, name):
    tensors, arguments = inputs.example(name, SHAPE)
    specs = {key: tf.TensorSpec(None, value.dtype) for key, value in tensors.items()}
    if "beta" in specs:  # Its rank chooses between a number and a map.
        specs["beta"] = tf.TensorSpec([None] * 4)
    op = tf.function(partial(getattr(ops, name), **arguments), autograph=False)
    graph = op.get_concrete_function(**specs)
    for key in tensors:
        for tensor in misshapen(name, key):
            if specs[key].shape.is_compatible_with(tensor.shape):
                with pytest.raises(tf.errors.InvalidArgumentError):
                    graph(**tf.nest.map_structure(tf.constant, tensors | {key: tensor}))


@pytest.mark.parametrize(("name", "key"), FLOAT_TENSORS)
def test_a_value_that_is_not_finite_is_refused(ops, name, key):
    trusted = with_last_element(name, "confidence", 1) if key == "data" else {}
    # Infinite confidence is a hard constraint.
    for value in [np.nan, -np.inf] if key == "confidence" else [np.nan, -np.inf, np.inf]:
        with pytest.raises(REFUSAL, match=key):
            call(ops, name, **with_last_element(name, key, value), **trusted)


@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        *((name, "confidence", -1e-6) for name in SOLVERS),
        *((name, "weights", value) for name in SOLVERS for value in (-1e-6, 1.0001)),
        ("tgv_inpaint", "beta", -1e-6),
        ("tgv_inpaint", "gate", -1e-6),
        ("tgv_inpaint", "gate", 1.001),
    ],
)
def test_a_value_out_of_range_is_refused(ops, name, key, value):
    with pytest.raises(REFUSAL, match=key):
        call(ops, name, **with_last_element(name, key, value))


@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        *((name, "radius", -1) for name in SEARCHES),
        *((name, "radius", 0) for name in SEARCHES[:2]),
        *((name, "precision", "int4") for name in inputs.OPS[:2]),
        *((name, "iterations", value) for name in SOLVERS for value in (-1, 10**12)),
        *((name, "delta", value) for name in SOLVERS for value in (0.0, -0.1, np.nan)),
        *(("tgv_inpaint", "beta", value) for value in (-0.5, np.nan)),
    ],
)
def test_a_setting_out_of_range_is_refused(ops, name, key, value):
    with pytest.raises(REFUSAL, match=key):
        call(ops, name, **{key: value})


@pytest.mark.parametrize(("name", "key"), EVERY_TENSOR)
def test_a_wrong_dtype_is_refused(ops, name, key):
    with pytest.raises(REFUSAL, match=key):
        call(ops, name, **{key: tf.cast(inputs.example(name, SHAPE)[0][key], tf.bfloat16)})


@pytest.mark.parametrize("name", inputs.OPS)
def test_zero_channels_are_refused(ops, name):
    with pytest.raises(REFUSAL, match="channel"):
        call(ops, name, **inputs.example(name, (1, 2, 2, 0))[0])


def test_int8_refuses_more_channels_than_it_can_sum_exactly(ops):
    with pytest.raises(REFUSAL, match="channels"):
        call(ops, inputs.OPS[0], **inputs.features((1, 1, 1, 1025)), precision="int8")


@pytest.mark.parametrize("radius", [2**20, 2**31, 2**62])
@pytest.mark.parametrize("name", SEARCHES)
def test_an_absurd_radius_is_refused_before_anything_is_allocated(ops, name, radius):
    with pytest.raises(REFUSAL, match="radius"):
        call(ops, name, radius=radius)


@pytest.mark.parametrize("scale", [1e-42, 1e-25, 1e25, 1e37])
@pytest.mark.parametrize("name", inputs.OPS)
def test_values_that_overflow_or_underflow_still_give_results_and_gradients(device, name, scale):
    tensors, arguments = inputs.example(name, SHAPE)
    if name == "quad_fit":
        arguments["coarse_flow"] = tensors.pop("coarse_flow")
    tensors |= {
        key: tensors[key] * np.float32(scale) for key in tensors.keys() - {"weights", "gate"}
    }
    for precision in [{}, {"precision": "int8"}] if name in inputs.OPS[:2] else [{}]:
        op = partial(getattr(native, name), **arguments, **precision)
        for result in tf.nest.flatten(op(**tensors)):
            if result.dtype == tf.int32:
                assert set(result.numpy().flat) <= set(range(-2, 2))
        found = differentiable.gradients(op, tensors)
        assert all(found[key].shape == tensors[key].shape for key in tensors)


def test_an_unknown_instruction_set_is_refused(monkeypatch):
    monkeypatch.setenv("FLOWINPAINT_ISA", "mmx")
    with tf.device("/CPU:0"), pytest.raises(REFUSAL, match="FLOWINPAINT_ISA"):
        call(native, "tv_inpaint")


@pytest.mark.parametrize("place", [0, 131_072, -1])
def test_a_bad_value_is_found_anywhere_in_a_large_tensor(ops, place):
    tensors = inputs.example("local_correlation", (1, 90, 100, 32))[0]
    tensors["second"].flat[place] = np.inf
    with pytest.raises(REFUSAL, match="second"):
        ops.local_correlation(**tensors, radius=0)
