import numpy as np
import pytest
import tensorflow as tf

import flowinpaint_tf as fi
from flowinpaint_tf.training.trainer_model import Trainer, select_stage
from tests.models.small import frames, small_model

FLOW = tf.ones([1, 26, 29, 2])


def moved_weights(model, trainer):
    """Weight decay alone would move a weight by 0.03 of the rate."""
    before = model.get_weights()
    trainer.train_step((frames(26, 29), FLOW))
    rate = float(trainer.optimizer.learning_rate.numpy())
    steps = [np.abs(a - b).max() for a, b in zip(before, model.get_weights(), strict=True)]
    assert np.isfinite(steps).all()
    return {id(w) for w, step in zip(model.weights, steps, strict=True) if step > 0.06 * rate}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cascade", "pyramid", "tgv"])
def test_one_step_moves_every_weight(name):
    model = small_model(name)
    moved = moved_weights(model, fi.training.trainer(model, learning_rate=1e-3))
    assert [weight.path for weight in model.weights if id(weight) not in moved] == []


@pytest.mark.slow
def test_each_stage_trains_its_own_networks_and_joint_thaws_the_rest():
    model = small_model("tgv")
    features = {id(weight) for weight in model.get_layer("features").weights}
    everything = {id(weight) for weight in model.weights}
    stages = {"matching": features, "inpainting": everything - features, "joint": everything}
    for stage, expected in stages.items():
        trainer = Trainer(select_stage(model, stage))
        trainer.compile(fi.training.Muon())
        assert moved_weights(model, trainer) == expected, stage


def test_a_layer_can_have_another_rate_than_its_network():
    model = small_model("tv")
    multipliers = {"features/coarse": 1, "features": 0, "confidence": 0, "diffusion": 0}
    moved = moved_weights(model, fi.training.trainer(model, rate_multipliers=multipliers))
    assert moved == {id(w) for w in model.get_layer("features").get_layer("coarse").weights}


def test_fit_takes_arrays_and_reports_three_figures():
    model = small_model("tv")
    first, second = (frame.numpy() for frame in frames(26, 29))
    error = np.linalg.norm(model([first, second]) - FLOW, axis=-1).mean()
    trainer = fi.training.trainer(model)
    history = trainer.fit([first, second], FLOW.numpy(), verbose=0).history
    assert list(history) == ["end_point_error", "loss", "outlier_rate"]
    assert history["end_point_error"][0] == pytest.approx(error, rel=1e-3)
    np.testing.assert_array_equal(trainer([first, second]), model([first, second]))


@pytest.mark.parametrize(
    "batch",
    [
        (frames(8, 8),),
        (frames(8, 8)[0], tf.ones([1, 8, 8, 2])),
        ([frame[0] for frame in frames(8, 8)], tf.ones([8, 8, 2])),
        (frames(8, 8), tf.ones([1, 8, 8, 3])),
        (frames(8, 8), tf.ones([1, 8, 8, 2]), tf.ones([1])),
    ],
    ids=["no truth", "one frame", "unbatched", "a third channel", "sample weights"],
)
def test_another_kind_of_batch_is_refused(batch):
    with pytest.raises(ValueError, match=r"Expected batches of \(\(first, second\), flow\)"):
        fi.training.trainer(small_model("tv")).test_step(batch)


def test_wrong_arguments_are_named():
    model = small_model("tv")
    with pytest.raises(ValueError, match=r"features, confidence, diffusion.*'encoder'"):
        fi.training.trainer(model, rate_multipliers={"encoder": 0.1})
    with pytest.raises(ValueError, match="`learning_rate`"):
        fi.training.trainer(model, learning_rate=0)
    model.trainable = False
    with pytest.raises(ValueError, match="frozen"):
        fi.training.trainer(model)
