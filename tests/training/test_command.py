import typing

import keras
import numpy as np
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from flowinpaint_cli.main import main
from flowinpaint_cli.train import Data
from flowinpaint_tf.io.layouts import DATASET_NAMES
from flowinpaint_tf.models import build_model, load_model
from tests.training.regression import flat_weights
from tests.training.tiny_run import STEPS, command, python, read_until, stored_weights

pytestmark = pytest.mark.slow

NETWORKS = ("features", "confidence", "diffusion")


@pytest.fixture
def run(capsys):
    def run_command(*arguments, status=0):
        with pytest.raises(SystemExit) as stop:
            main(list(map(str, arguments)))
        output = "".join(capsys.readouterr())
        assert stop.value.code == status, output
        return output

    return run_command


def changed(before, after):
    return [
        name
        for name in NETWORKS
        if (flat_weights(before.get_layer(name)) != flat_weights(after.get_layer(name))).any()
    ]


def test_the_second_stage_trains_all_but_the_features(tiny):
    assert changed(tiny.start, load_model(tiny.run / "model.keras")) == ["confidence", "diffusion"]


def test_the_first_stage_trains_only_new_features_on_synthetic_scenes(run, tmp_path):
    options = "--stage matching --steps 2 --size 24x16 --max-displacement 4 --iterations 2 --seed 5"
    assert "val_loss" in run("train", tmp_path, *options.split())
    keras.utils.set_random_seed(5)
    start = build_model(max_displacement=4, iterations=2, features=None)
    assert changed(start, load_model(tmp_path / "model.keras")) == ["features"]


def test_tensorboard_gets_scalars_and_pictures(tiny):
    events = EventAccumulator(str(tiny.run / "logs")).Reload()
    for tag in ("validation/end_point_error", "flow", "confidence", "diffusion"):
        assert [event.step for event in events.Tensors(tag)] == [0, STEPS]
    assert {"train/loss", "train/learning_rate"} <= set(events.Tags()["tensors"])
    width, height, png = events.Tensors("flow")[-1].tensor_proto.string_val
    assert (width, height, png[1:4]) == (b"20", b"16", b"PNG")


def test_a_killed_run_resumes_to_the_same_weights_and_optimiser(tiny, run, tmp_path):
    with python("flowinpaint_cli", *command(tiny.home, tmp_path, checkpoint_seconds=0)) as process:
        read_until(process, "step 2 ")
        process.kill()
    (tmp_path / ".partial-0123.npz").write_bytes(b"cut short")
    output = run(*command(tiny.home, tmp_path))
    assert "step 0 " not in output
    assert f"step {STEPS} " in output
    np.testing.assert_allclose(stored_weights(tmp_path), tiny.end, atol=1e-6)
    assert not list(tmp_path.glob(".partial*"))


def test_other_settings_cannot_resume_a_run(tiny, run):
    output = run(*command(tiny.home, tiny.run), "--batch-size", 4, status=1)
    assert "holds a run with batch_size 2, received 4" in output


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "--steps or --minutes"),
        ("--minutes -1", "minutes: expected a positive number"),
        ("--steps 1 --size 192", "--size: expected WIDTHxHEIGHT"),
        ("--steps 1 --iterations many", "--iterations: expected numbers"),
        ("--steps 1 --learning-rate 0", "learning rate: expected a positive"),
        ("--steps 1 --data sintel", "root: expected the folder"),
        ("--steps 1 --data sintel --root nowhere", "expected a layout like training/final"),
        ("--steps 1 --root somewhere", "root: expected the name of the data set"),
        ("--steps 1 --photos nowhere", "nowhere: expected a folder of photos"),
        ("--steps 1 --model tv --regularizer tgv", "regularizer: this shapes a new model"),
        ("--steps 1 --quality fast", "quality: expected a model"),
    ],
)
def test_a_bad_option_is_one_line_and_writes_nothing(run, tmp_path, options, message):
    output = run("train", tmp_path / "run", *options.split(), status=1)
    assert message in output
    assert output.count("\n") == 1
    assert not (tmp_path / "run").exists()


def test_the_command_offers_every_layout():
    assert set(typing.get_args(Data)) == {"synthetic", "video", *DATASET_NAMES}
