from types import SimpleNamespace

import keras
import numpy as np
import pytest
from PIL import Image

from flowinpaint_cli.main import main
from flowinpaint_tf.io import write_flow
from flowinpaint_tf.models import build_model
from tests.training.tiny_run import command, stored_weights


def write_shifted_pairs(folder):
    """Each pair knows another share of its flow, so that a mean of replicas' means would be off."""
    rng = np.random.default_rng(0)
    for number in range(6):
        first = rng.integers(0, 256, (20 + number, 28, 3), np.uint8)
        Image.fromarray(first).save(folder / f"{number}_img1.png")
        Image.fromarray(np.roll(first, 2, axis=1)).save(folder / f"{number}_img2.png")
        known = rng.random((*first.shape[:2], 1)) < (number + 1) / 6
        write_flow(folder / f"{number}_flow.flo", np.where(known, [2.0, 0], np.nan))


@pytest.fixture(scope="session")
def tiny(tmp_path_factory):
    """A small real model, pairs for it, and one undisturbed `flowinpaint train` on them."""
    home = tmp_path_factory.mktemp("tiny")
    (home / "pairs").mkdir()
    write_shifted_pairs(home / "pairs")
    keras.utils.set_random_seed(0)
    model = build_model(max_displacement=4, iterations=(4, 4), features=None)
    model.save(home / "start.keras")
    with pytest.raises(SystemExit, match="0"):
        main(command(home, home / "run"))
    return SimpleNamespace(
        home=home, start=model, run=home / "run", end=stored_weights(home / "run")
    )
