import resource
from contextlib import contextmanager
from fractions import Fraction

import numpy as np
import pytest

from flowinpaint_tf.io import write_flow
from flowinpaint_tf.io.atomic import atomic_file, atomic_folder
from flowinpaint_tf.io.images import write_picture
from flowinpaint_tf.io.videos import write_video


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "flow.flo"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_file(path) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert [(file, file.read_text()) for file in tmp_path.iterdir()] == [(path, "old")]


def test_writing_through_a_link_keeps_the_link(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "real")
    with atomic_file(tmp_path / "link") as draft:
        draft.write_text("new")
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "real").read_text() == "new"


def test_a_folder_is_replaced_whole_or_not_at_all(tmp_path):
    folder = tmp_path / "out"
    folder.mkdir()
    (folder / "old").touch()
    with pytest.raises(RuntimeError), atomic_folder(folder) as draft:
        (draft / "half").touch()
        raise RuntimeError
    assert sorted(tmp_path.rglob("*")) == [folder, folder / "old"]
    with atomic_folder(folder) as draft:
        (draft / "new").touch()
    assert sorted(tmp_path.rglob("*")) == [folder, folder / "new"]


def test_the_working_folder_is_never_replaced(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match="working folder"), atomic_folder("."):
        pass


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(FileNotFoundError, match="nowhere"), atomic_file(tmp_path / "nowhere/a"):
        pass


@contextmanager
def small_disk():
    """A limit on the size of files stands in for a full disk."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (500, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize(
    "name", ["f.flo", "f.npy", "f.pfm", "p.png", "p.jpg", "p.tif", "v.mp4", "v.webm"]
)
def test_a_failed_write_names_its_file_and_leaves_nothing(tmp_path, name):
    noise = np.random.default_rng(0).integers(0, 256, (8, 128, 128, 3), np.uint8)
    write = {
        "f": lambda path: write_flow(path, noise[0, ..., :2]),
        "p": lambda path: write_picture(path, noise[0]),
        "v": lambda path: write_video(path, noise, Fraction(25)),
    }[name[0]]
    with pytest.raises(OSError) as raised, small_disk():
        write(tmp_path / name)
    assert str(tmp_path / name) in str(raised.value) and "partial" not in str(raised.value)
    assert not list(tmp_path.iterdir())


def test_a_failed_write_into_a_new_folder_names_the_final_path(tmp_path):
    with pytest.raises(OSError) as raised, small_disk(), atomic_folder(tmp_path / "out") as draft:
        write_flow(draft / "a.flo", np.zeros((99, 99, 2)))
    assert raised.value.filename == str(tmp_path / "out/a.flo")
