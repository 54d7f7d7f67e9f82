import numpy as np
import pytest
import tensorflow as tf

from flowinpaint_tf.models import load_model
from flowinpaint_tf.models.pyramid import Schedule, build_pyramid_model
from flowinpaint_tf.training.stages import EarlierRound, compile_stage, with_targets


def weights_without_gradient(model, stage):
    view, rng = compile_stage(model, stage), np.random.default_rng(0)
    frames = tuple(rng.uniform(0, 255, (2, 1, 18, 21, 3)).astype("f4"))
    batches = tf.data.Dataset.from_tensors((frames, np.ones((1, 18, 21, 2), "f4")))
    frames, truth = with_targets(batches, view).get_single_element()
    with tf.GradientTape() as tape:
        loss = view.compute_loss(y=truth, y_pred=view(list(frames)))
    gradients = tape.gradient(loss, view.trainable_weights)
    reached = {
        id(w) for w, g in zip(view.trainable_weights, gradients, strict=True) if g is not None
    }
    return [weight.path for weight in model.weights if id(weight) not in reached]


def test_the_joint_stage_thaws_frozen_features(tiny):
    model = load_model(tiny.run / "model.keras")
    assert not model.get_layer("features").trainable
    assert weights_without_gradient(model, "joint") == []


def test_every_round_of_the_default_model_is_trained():
    model = build_pyramid_model(Schedule((1, 1, 1), (2, 2), 2), max_displacement=8)
    assert weights_without_gradient(model, "joint") == []
    features = [weight.path for weight in model.get_layer("features").weights]
    assert weights_without_gradient(model, "inpainting") == features


@pytest.mark.parametrize("stride", [1, 2, 4])
def test_an_earlier_round_is_scored_in_full_size_pixels(stride):
    truth = np.full((1, 13, 16, 2), [8.0, -4], "f4")
    coarse = truth[:, ::stride, ::stride] / stride
    assert float(EarlierRound()(truth, coarse)) == pytest.approx(0, abs=1e-5)
    # Off by 5 px, less half the knee.
    assert float(EarlierRound()(truth + np.float32([3, 4]), coarse)) == pytest.approx(4.95)
