"""Recipes, on a toy architecture that uses the optional parts of the contract."""

import dataclasses
import os
import shutil
import signal

import keras
import numpy as np
import pytest
import tensorflow as tf

import flowinpaint_tf as fi
from flowinpaint_tf.models.contract import Prediction, Search, encode_pair, flow_model, frame_input
from flowinpaint_tf.models.weights import load_networks
from flowinpaint_tf.training import Phase, run_recipe
from tests.models.small import frames, randomized
from tests.training.regression import flat_weights

pytestmark = pytest.mark.slow


@dataclasses.dataclass(frozen=True)
class Config:
    width: int = 8


def toy_model(seed=0):
    def conv(name, channels, stride=1):
        return keras.layers.Conv2D(channels, stride, stride, "same", name=name)

    frame = frame_input("frame")
    features = [conv(f"stride_{stride}", 8, stride)(frame / 255) for stride in (1, 8)]
    pair = encode_pair(keras.Model(frame, features, name="features"))
    (fine, coarse), (_, other) = pair.first_features, pair.second_features
    flow, extra = conv("flow_head", 2)(fine), conv("extra_head", 1)(fine)
    outputs = {"flow": flow, "matches": flow, "confidence": extra, "diffusion": flow}
    model = flow_model(
        "toy",
        Config(),
        pair,
        searches=[Search(coarse, other, 8)],
        predictions=[Prediction(conv("coarse_head", 2)(coarse), 8), Prediction(flow, 1)],
        outputs=outputs | {"uncertainty": extra},
    )
    return randomized(model, seed)


class Table:
    """Two phases, which record what they are asked for, and can send SIGTERM during a step."""

    def __init__(self, terminate_at=None):
        self.starts, self.fractions, self.terminate_at = [], [], terminate_at
        self.phases = [
            Phase("early", 4, self.data, self.schedule, 2, rate_multipliers={"features": 0}),
            Phase("late", 40, self.data, self.schedule, validation=lambda: self.pairs(0).take(1)),
        ]

    def pairs(self, start):
        def pair(number):
            first, second = tf.unstack(tf.random.stateless_uniform([2, 12, 16, 3], [number, 0]))
            return (255 * first, 255 * second), tf.ones([12, 16, 2])

        return tf.data.Dataset.counter(start).map(pair)

    def data(self, start):
        self.starts.append(start)
        return self.pairs(start)

    def schedule(self, fraction):
        if fraction == self.terminate_at:
            os.kill(os.getpid(), signal.SIGTERM)
        return 1e-2


@pytest.fixture(scope="module")
def stopped(tmp_path_factory):
    """A run that got SIGTERM in the third step of its second phase."""
    folder, table = tmp_path_factory.mktemp("stopped"), Table(terminate_at=2 / 40)
    assert run_recipe(toy_model(), table.phases, folder) == 4 + 3
    assert table.starts == [0, 8]
    assert signal.getsignal(signal.SIGTERM) is signal.SIG_DFL
    return folder


def test_a_checkpoint_goes_on_as_if_nothing_had_happened(stopped, tmp_path):
    straight, resumed = toy_model(), toy_model(seed=1)
    run_recipe(straight, Table().phases, tmp_path / "straight")
    shutil.copytree(stopped, tmp_path / "resumed")
    assert run_recipe(resumed, Table().phases, tmp_path / "resumed") == 44
    np.testing.assert_allclose(flat_weights(resumed), flat_weights(straight), atol=1e-6)


def test_the_weights_alone_go_on_with_a_warm_up_and_outrank_an_older_checkpoint(stopped, tmp_path):
    weights = shutil.copy(stopped / "networks.weights.h5", tmp_path / "kept.weights.h5")
    table, lines = Table(terminate_at=8 / 40), []
    options = {"weights": weights, "report": lines.append, "checkpoint_seconds": 0}
    assert run_recipe(toy_model(seed=1), table.phases, tmp_path / "new", **options) == 4 + 9
    assert table.starts == [8 + 3]
    rates = [float(line.split()[-1]) for line in lines if "learning_rate" in line]
    assert rates == pytest.approx([0.002, 0.004, 0.006, 0.008, 0.01, 0.01])
    before, started = toy_model(seed=1), toy_model(seed=2)
    load_networks(before.layers, stopped / "networks.weights.h5")
    assert load_networks(started.layers, weights) == 13
    assert 0 < np.abs(flat_weights(started) - flat_weights(before)).max() < 0.1

    shutil.copytree(stopped, tmp_path / "old")
    table = Table(terminate_at=9 / 40)
    assert run_recipe(toy_model(), table.phases, tmp_path / "old", weights=weights) == 14
    assert table.starts == [8 + 9]


def test_a_rate_multiplier_of_zero_holds_a_network(stopped):
    start, early = toy_model(), fi.load_model(stopped / "early/model.keras")
    for name, moves in {"features": False, "flow_head": True, "coarse_head": True}.items():
        before, after = (flat_weights(model.get_layer(name)) for model in (start, early))
        assert np.any(before != after) == moves


def test_the_time_limit_ends_a_call_early(tmp_path):
    phase = dataclasses.replace(Table().phases[0], steps=10**9)
    step = run_recipe(toy_model(), [phase], tmp_path, stop_after_minutes=0.01)
    assert 0 < step == load_networks(toy_model().layers, tmp_path / "networks.weights.h5")


def test_every_view_reads_the_contract_of_a_saved_file(stopped):
    model = fi.load_model(stopped / "late/model.keras")
    contract = fi.models.contract_of(model)
    assert (contract.architecture, contract.config) == ("toy", {"width": 8})
    assert [prediction.stride for prediction in contract.predictions] == [8, 1]
    first, second = frames(12, 19)
    encoder, decoder = fi.models.split_model(model)
    outputs = decoder([first, second, *encoder(first), *encoder(second)])
    assert outputs["uncertainty"].shape == (1, 12, 19, 1)
    np.testing.assert_array_equal(outputs["flow"], model([first, second]))
    assert fi.losses.Matching()(outputs["flow"], fi.matching_model(model)([first, second])) > 0
