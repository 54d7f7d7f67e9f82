import numpy as np
import pytest
import tensorflow as tf
from PIL import Image
from skimage import data

import flowinpaint_tf as fi
from benchmarks.self_supervised import unseen_error, write_footage
from flowinpaint_tf.models.contract import Prediction
from flowinpaint_tf.training.photometric import Start, comes_home, mismatch, self_supervised
from flowinpaint_tf.training.sources import Batching
from flowinpaint_tf.training.video_source import sample_tiles, video_source
from tests.clips import write_clip
from tests.models.small import frames, small_model

PHOTO = np.float32(data.astronaut())[None]
FIRST, SECOND = PHOTO[:, 100:148, 200:264], PHOTO[:, 102:150, 197:261]
SHIFT = np.zeros((1, 48, 64, 2), np.float32) + np.float32([3, -2])


def test_the_mismatch_is_least_at_the_true_flow_whatever_the_light():
    right, wrong = (
        np.mean(mismatch(FIRST, 0.6 * SECOND + 30, flow)[:, 8:-8, 8:-8])
        for flow in (SHIFT, SHIFT + 1)
    )
    assert right < 0.2 * wrong


def test_hidden_pixels_are_drawn_to_the_starting_flow_and_not_to_a_likeness():
    flow, predictions = tf.constant(SHIFT + 0.5), [Prediction(SHIFT, 1)]
    start = Start(predictions, SHIFT + 5, tf.zeros([1, 48, 64, 1]))
    with tf.GradientTape() as tape:
        tape.watch(flow)
        loss = sum(self_supervised([FIRST, SECOND], start, [], predictions, flow).values())
    assert (tape.gradient(loss, flow).numpy() < 0).all()


def test_flow_comes_home_unless_it_is_covered_or_leaves():
    backward = -SHIFT
    backward[:, :, 23:33] = 5
    visible = comes_home(tf.constant(SHIFT), tf.constant(backward)).numpy()[0, 10, :, 0]
    assert np.flatnonzero(visible == 0).tolist() == [*range(20, 30), 61, 62, 63]


@pytest.fixture
def numbered(tmp_path):
    """Forty frames, each as bright as its number."""
    np.save(
        tmp_path / "clip.npy", np.arange(40, dtype="u1")[:, None, None] + np.zeros((20, 30), "u1")
    )
    return tmp_path / "clip.npy"


def test_the_sample_is_bounded_and_from_all_over_the_footage(numbered):
    tiles = sample_tiles(numbered, (8, 8), 0, most_bytes=20 * 6 * 12 * 12)
    firsts, seconds = np.array(tiles)[:, :, 0, 0, 0].T
    assert len(tiles) == 20 and firsts.min() < 10 and firsts.max() > 30
    np.testing.assert_array_equal(seconds, firsts + 1)


def test_a_resumed_run_gets_the_same_batches(numbered):
    make_data = video_source(Batching((16, 24), 3, 5, (0, 1)), numbered).make_data
    later, resumed = (next(x.as_numpy_iterator()) for x in (make_data(0).skip(2), make_data(2)))
    np.testing.assert_array_equal(later, resumed)
    assert later[0].shape == (3, 16, 24, 3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "at most the 30x20 of .*clip.npy"),
        ({"stage": "matching"}, "use joint"),
        ({"root": None}, "expected a video"),
    ],
)
def test_the_command_refuses_what_cannot_train(numbered, tmp_path, options, message):
    with pytest.raises(ValueError, match=message):
        fi.training.train_stage(
            tmp_path / "run", **{"data": "video", "root": numbered, "steps": 1, **options}
        )
    assert not (tmp_path / "run").exists()


def test_a_folder_of_videos_is_read_clip_by_clip(tmp_path):
    for name, grey in ("one.mp4", 50), ("two.MOV", 200):
        write_clip(tmp_path / name, [np.full((32, 32, 3), grey, np.uint8)] * 3)
    Image.new("L", (8, 8)).save(tmp_path / "cover.png")
    greys = np.array(sample_tiles(tmp_path, (32, 32), 0))[:, :, 0, 0, 0]
    np.testing.assert_allclose(greys, [[50, 50]] * 2 + [[200, 200]] * 2, atol=3)


@pytest.mark.slow
def test_a_model_without_an_occlusion_head_is_held_to_its_first_weights():
    model, pair = small_model("tv"), frames(26, 29)
    trainer = fi.training.trainer(model, supervised=False, learning_rate=1e-2)
    before = model(pair, training=True)
    assert set(trainer.fit(list(pair), verbose=0).history) == {"loss"}
    assert np.abs(model(pair, training=True) - before).max() > 1e-2
    np.testing.assert_allclose(trainer._start(list(pair)).flow, before, atol=1e-4)


@pytest.mark.slow
def test_training_without_truth_lowers_the_error_on_other_pairs(tmp_path):
    footage, run = tmp_path / "footage", tmp_path / "run"
    write_footage("eddies", footage, range(30))
    fi.training.train_stage(
        run, stage="joint", data="video", root=footage, size=(96, 96), steps=60, learning_rate=4e-4
    )
    assert unseen_error("eddies", run / "model.keras") < 0.85 * unseen_error("eddies", "auto")
