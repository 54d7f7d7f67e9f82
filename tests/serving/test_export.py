import shutil
import subprocess
import sys
from pathlib import Path

import keras
import numpy as np
import pytest
import tensorflow as tf

from flowinpaint_tf.serving import export


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


LOAD_AND_CALL = """
import sys
import flowinpaint_tf, numpy as np, tensorflow as tf
ours, from_keras, pair, output = sys.argv[1:]
pair = {name: tf.constant(batch) for name, batch in np.load(pair).items()}
ours, from_keras = tf.saved_model.load(ours), tf.saved_model.load(from_keras)
flows = [
    ours.signatures["serving_default"](**pair)["flow"],
    from_keras.serve([tf.cast(batch, tf.float32) for batch in pair.values()]),
]
np.save(output, flows)
"""


@pytest.mark.slow
def test_our_export_and_keras_own_load_in_a_fresh_process(user_model, exported, frames, tmp_path):
    pair = frames(2, 13, 18)
    expected = user_model([np.float32(batch) for batch in pair.values()])
    user_model.export(tmp_path / "keras", verbose=False)
    np.savez(tmp_path / "pair.npz", **pair)
    paths = exported, tmp_path / "keras", tmp_path / "pair.npz", tmp_path / "flows.npy"
    subprocess.run([sys.executable, "-c", LOAD_AND_CALL, *paths], check=True)
    np.testing.assert_allclose(np.load(paths[-1]), [expected, expected], atol=1e-3)


@pytest.fixture
def earlier(exported, tmp_path):
    folder = shutil.copytree(exported, tmp_path / "1")
    (folder / "variables" / "stale").touch()
    (folder / "assets.extra").mkdir()
    (folder / "assets.extra" / "warmup").write_text("the user's")
    return folder


def test_a_model_is_replaced_whole_or_not_at_all(user_model, earlier, monkeypatch):
    def save(root, path, *_):
        Path(path, "saved_model.pb").write_text("new")
        if disk_is_full:
            raise OSError("No space left on device")

    monkeypatch.setattr(tf.saved_model, "save", save)
    before, disk_is_full = contents(earlier.parent), True
    with pytest.raises(OSError, match="No space"):
        export(user_model, earlier)
    assert contents(earlier.parent) == before

    disk_is_full = False
    export(user_model, earlier)
    assert contents(earlier.parent) == {
        earlier / "saved_model.pb": b"new",
        earlier / "assets.extra" / "warmup": b"the user's",
    }


def test_nothing_but_a_saved_model_is_replaced(user_model, earlier):
    (earlier / "notes.txt").write_text("mine")
    before = contents(earlier.parent)
    for path in earlier, earlier.parent, earlier / "variables", earlier / "notes.txt":
        with pytest.raises(OSError, match="expected"):
            export(user_model, path)
    assert contents(earlier.parent) == before


def test_a_model_of_another_kind_is_refused_before_anything_is_written(tmp_path):
    frame = keras.Input((None, None, 3))
    with pytest.raises(ValueError, match="build_model"):
        export(keras.Model(frame, 2 * frame), tmp_path / "served" / "1")
    assert not any(tmp_path.iterdir())
