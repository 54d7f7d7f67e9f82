import keras
import numpy as np
import pytest
import tensorflow as tf
from skimage import data

from flowinpaint_tf.models import build_model
from flowinpaint_tf.serving import export


@pytest.fixture(scope="session")
def user_model():
    """A small model with weights of its own, as after fine-tuning."""
    keras.utils.set_random_seed(0)
    return build_model(regularizer="tgv", max_displacement=8, iterations=(5, 5), features=None)


@pytest.fixture(scope="session")
def exported(user_model, tmp_path_factory):
    folder = tmp_path_factory.mktemp("serving") / "flow models" / "1"
    export(user_model, folder, max_pixels=20_000)
    return folder


@pytest.fixture(scope="session")
def served(exported):
    return tf.saved_model.load(str(exported))


@pytest.fixture(scope="session")
def frames():
    """Crops a batch of pairs from a real stereo pair."""
    left, right, _ = data.stereo_motorcycle()

    def crop(batch, height, width):
        corners = [(100 + 40 * index, 300) for index in range(batch)]
        return {
            name: np.stack([view[y : y + height, x : x + width] for y, x in corners])
            for name, view in (("first", left), ("second", right))
        }

    return crop
