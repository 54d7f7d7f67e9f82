import gc
import signal

import keras
import numpy as np
import pytest
import tensorflow as tf

from flowinpaint_tf.data import load
from flowinpaint_tf.layers import TVInpainting
from flowinpaint_tf.training import Diverged, train, warmup_cosine
from tests.data.trees import write_tree
from tests.training.regression import SCHEDULE, batches, compiled_model, flat_weights


def stop_at(step, how):
    return lambda progress: how() if progress.step == step else None


def crash():
    raise RuntimeError("power cut")


@pytest.fixture(scope="module")
def uninterrupted(tmp_path_factory):
    model, folder = compiled_model(), tmp_path_factory.mktemp("run")
    history = train(
        model,
        batches,
        folder,
        steps=30,
        schedule=SCHEDULE,
        validation=batches(1000).take(4),
        validate_every=10,
        checkpoint_seconds=0,
    )
    return model, history, folder


def test_the_history_has_every_checkpoint_and_validation_improves(uninterrupted):
    _, history, _ = uninterrupted
    assert [progress.step for progress in history] == list(range(31))
    scores = {p.step: p.metrics["val_loss"] for p in history if "val_loss" in p.metrics}
    assert list(scores) == [0, 10, 20, 30]
    assert scores[30] < scores[0] / 2


def test_the_schedule_warms_up_and_then_follows_a_cosine(uninterrupted):
    rates = [progress.metrics["learning_rate"] for progress in uninterrupted[1][1:]]
    np.testing.assert_allclose(rates, [SCHEDULE(step / 30) for step in range(30)], rtol=1e-6)
    schedule = warmup_cosine(2.0, warmup=0.2)
    np.testing.assert_allclose([schedule(f) for f in (0, 0.2, 0.6, 1)], [0.2, 2, 1.01, 0.02])


@pytest.mark.parametrize(
    ("stop", "error", "seconds", "resumed_at"),
    [
        (crash, RuntimeError, 0, 11),
        (lambda: signal.raise_signal(signal.SIGINT), KeyboardInterrupt, 60, 13),
    ],
    ids=["crash", "ctrl-c"],
)
def test_a_resumed_run_ends_with_the_same_weights(
    uninterrupted, tmp_path, stop, error, seconds, resumed_at, request
):
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, previous))
    arguments = {"steps": 30, "schedule": SCHEDULE, "checkpoint_seconds": seconds}
    with pytest.raises(error):
        train(compiled_model(), batches, tmp_path, on_step=stop_at(12, stop), **arguments)
    model, seen = compiled_model(seed=1), []
    train(model, batches, tmp_path, on_step=seen.append, **arguments)
    assert seen[0].step == resumed_at + 1
    np.testing.assert_array_equal(flat_weights(model), flat_weights(uninterrupted[0]))


def test_a_finished_run_only_restores_its_weights(uninterrupted):
    trained, history, folder = uninterrupted
    model = compiled_model(seed=1)
    assert train(model, lambda step: crash(), folder, steps=30) == history
    np.testing.assert_array_equal(flat_weights(model), flat_weights(trained))


def test_minutes_add_up_over_restarts_and_drive_the_schedule(tmp_path, monkeypatch):
    seen = []
    monkeypatch.setattr("flowinpaint_tf.training.loop.time.monotonic", lambda: 10.0 * len(seen))

    def observe(progress):
        seen.append(progress)
        if len(seen) == 5:
            crash()

    arguments = {"minutes": 1, "checkpoint_seconds": 25, "schedule": lambda f: 1 - f}
    with pytest.raises(RuntimeError):
        train(compiled_model(), batches, tmp_path, on_step=observe, **arguments)
    train(compiled_model(), batches, tmp_path, on_step=observe, **arguments)
    assert [progress.seconds for progress in seen] == [0, 10, 20, 30, 40, 30, 40, 50, 60]
    assert seen[5].metrics["learning_rate"] == pytest.approx(0.5)


def poisoned(step):
    def poison(index, batch):
        return batch[0], batch[1] + tf.where(index == 5, np.nan, 0.0)

    return batches(step).enumerate(step).map(poison)


def refusing(truth, estimate):
    return tf.debugging.check_numerics(truth - estimate, "expected finite values") ** 2


def hiding(truth, estimate):
    """Finite in value, but not in its gradient."""
    squares = (truth - estimate) ** 2
    return tf.where(tf.math.is_nan(squares), 0.0, squares)


@pytest.mark.parametrize("loss", ["mse", refusing, hiding])
def test_nan_stops_the_run_and_keeps_the_last_good_checkpoint(tmp_path, loss):
    model = compiled_model(loss=loss)
    twin = keras.Model(model.inputs[0], model.outputs[0])
    with pytest.raises(Diverged, match="checkpoint of step 5 is kept") as caught:
        train(model, poisoned, tmp_path, steps=9, checkpoint_seconds=0, save=twin)
    assert "\n" not in str(caught.value)
    restored = compiled_model(seed=1)
    assert train(restored, batches, tmp_path, steps=5)[-1].step == 5
    assert np.isfinite(flat_weights(restored)).all()
    saved = keras.saving.load_model(tmp_path / "model.keras")
    np.testing.assert_array_equal(flat_weights(saved), flat_weights(restored))


def test_a_folder_of_another_run_is_refused_and_left_alone(tmp_path):
    train(compiled_model(), batches, tmp_path, steps=1, settings={"size": (3, 4)})
    before = (tmp_path / "checkpoint.npz").read_bytes()
    with pytest.raises(ValueError, match=r"size \[3, 4\], received \[3, 5\]"):
        train(compiled_model(), batches, tmp_path, steps=2, settings={"size": (3, 5)})
    with pytest.raises(ValueError, match="another model or optimiser"):
        train(compiled_model(optimizer="sgd"), batches, tmp_path, steps=2)
    assert (tmp_path / "checkpoint.npz").read_bytes() == before
    for damaged in (before[:300], b"", b"text"):
        (tmp_path / "checkpoint.npz").write_bytes(damaged)
        with pytest.raises(ValueError, match=r"checkpoint\.npz: the checkpoint is damaged"):
            train(compiled_model(), batches, tmp_path, steps=2)
    (tmp_path / "checkpoint.npz").rename(tmp_path / "model.keras")
    with pytest.raises(FileExistsError, match="would be overwritten"):
        train(compiled_model(), batches, tmp_path, steps=2)


def test_an_op_that_refuses_nan_counts_as_divergence(tmp_path):
    data, confidence = keras.Input((4, 4, 2)), keras.Input((4, 4, 1))
    weights = keras.layers.Dense(2, activation="sigmoid")(data)
    model = keras.Model([data, confidence], TVInpainting(2)([data, confidence, weights]))
    model.compile("adam", "mse")
    model.set_weights([np.full((2, 2), np.nan), np.zeros(2)])
    ones = np.ones((1, 4, 4, 2), "f4")
    with pytest.raises(tf.errors.InvalidArgumentError) as refusal:
        model.train_on_batch([ones, ones[..., :1]], ones)

    def refused(step):
        raise refusal.value

    with pytest.raises(Diverged, match="weights"):
        train(compiled_model(), refused, tmp_path, steps=1)


def test_an_unreadable_file_is_reported_in_one_line(tmp_path):
    root = write_tree("folder", tmp_path / "pairs", count=1)
    next(root.rglob("*_img2.png")).write_text("<html>")

    def unreadable(step):
        pairs = load("folder", root)
        return tf.data.Dataset.zip(batches(step), pairs).map(lambda batch, pair: batch)

    with pytest.raises(ValueError, match=r"^[^\n]*été 0_img2.png: expected a picture[^\n]*$"):
        train(compiled_model(), unreadable, tmp_path / "run", steps=1)


def test_two_runs_cannot_share_a_folder(tmp_path):
    def intrude(progress):
        train(compiled_model(), batches, tmp_path, steps=1)

    with pytest.raises(OSError, match="another process is training"):
        train(compiled_model(), batches, tmp_path, steps=1, on_checkpoint=intrude)


@pytest.mark.filterwarnings("ignore:Your input ran out of data")
def test_data_that_ends_early_is_an_error(tmp_path):
    with pytest.raises(ValueError, match="ended after step 2"):
        train(compiled_model(), lambda step: batches(step).take(2), tmp_path, steps=3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "received neither"),
        ({"steps": 0}, "steps: expected a positive"),
        ({"minutes": float("nan")}, "minutes: expected a positive"),
        ({"steps": 1, "validate_every": 0}, "validate_every"),
    ],
)
def test_a_bad_budget_is_refused_before_anything_is_written(tmp_path, arguments, message):
    with pytest.raises(ValueError, match=message):
        train(compiled_model(), batches, tmp_path / "run", **arguments)
    assert not (tmp_path / "run").exists()


def test_endless_data_is_closed_when_training_ends(tmp_path, capfd):
    closed = []

    def generate():
        try:
            yield from batches(0)
        finally:
            closed.append(True)

    def make_data(_):
        return tf.data.Dataset.from_generator(generate, output_signature=batches(0).element_spec)

    train(compiled_model(), make_data, tmp_path, steps=2)
    assert closed
    gc.collect()
    assert "Could not find callback" not in capfd.readouterr().err
