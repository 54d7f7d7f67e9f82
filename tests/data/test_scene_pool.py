"""The pool as a user meets it: through tf.data, with its worker process and its folder."""

import os

import numpy as np
import pytest
from PIL import Image

import flowinpaint_tf as fi
from flowinpaint_tf.data.pool import schedule, store
from flowinpaint_tf.data.pool.assets import Library
from flowinpaint_tf.data.pool.blemishes import blemished
from flowinpaint_tf.data.pool.material import Material

SIZE = (48, 64)


def arrays(dataset, count=-1):
    return [(*frames, *truth) for frames, *truth in dataset.take(count).as_numpy_iterator()]


def stamps(folder):
    return {path.name: path.stat().st_mtime_ns for path in folder.iterdir()}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pool")
    return folder, arrays(fi.data.scene_pool(folder, size=SIZE, seed=3), 8)


def test_samples_have_the_shapes_and_ranges_of_synthetic_ones(run):
    for first, second, flow, occlusion in run[1]:
        assert [x.shape for x in (first, second, flow, occlusion)] == [
            (*SIZE, channels) for channels in (3, 3, 2, 1)
        ]
        assert {x.dtype for x in (first, second, flow, occlusion)} == {np.dtype("float32")}
        assert 0 <= first.min() < first.max() <= 255
        assert np.isfinite(flow).all()
        assert set(np.unique(occlusion)) <= {0, 1}


@pytest.mark.slow
def test_a_shard_resumes_in_an_empty_folder_without_rendering_the_past(run, tmp_path):
    resumed = fi.data.scene_pool(tmp_path, size=SIZE, seed=3, start=4, shard=(1, 2))
    np.testing.assert_equal(arrays(resumed, 2), run[1][5::2])
    for past in range(4):
        assert not list(tmp_path.glob(f"scene-*-{schedule.scene_of(past)}.npz"))


@pytest.mark.slow
def test_a_second_run_finds_its_scenes_and_replaces_a_damaged_one(run):
    folder, samples = run
    (damaged,) = folder.glob(f"scene-*-{schedule.scene_of(1)}.npz")
    damaged.write_bytes(damaged.read_bytes()[:1000])
    before = stamps(folder)
    np.testing.assert_equal(arrays(fi.data.scene_pool(folder, size=SIZE, seed=3), 8), samples)
    after = stamps(folder)
    assert [name for name in before if after[name] != before[name]] == [damaged.name]
    assert not [name for name in after if name.startswith(".")]


@pytest.mark.slow
def test_blemishes_change_some_frames_and_no_truth(run):
    folder, samples = run
    marked = arrays(fi.data.scene_pool(folder, size=SIZE, seed=3, blemishes=0.4), 8)
    np.testing.assert_equal([sample[2:] for sample in marked], [sample[2:] for sample in samples])
    same = [np.array_equal(new[:2], old[:2]) for new, old in zip(marked, samples, strict=True)]
    assert set(same) == {True, False}


def test_blemishes_stay_with_the_camera():
    walls = np.full((2, 128, 192, 3), 100, np.uint8)
    # A lamp moves along the top, and what is reflected of it falls on the plain part.
    walls[0, :30, 20:60] = walls[1, :30, 50:90] = 250
    correlations = []
    for seed in range(20):
        marks = [frame[30:].ravel() for frame in blemished(np.random.default_rng(seed), walls)]
        if marks[0].std() > 0.5:
            correlations.append(np.corrcoef(*marks)[0, 1])
    assert len(correlations) > 15
    assert min(correlations) > 0.8


@pytest.mark.slow
def test_validation_pairs_are_labelled_and_rendered_once(tmp_path):
    scenes = fi.data.validation_scenes(tmp_path, size=SIZE, count=3)
    before, pairs = stamps(tmp_path), arrays(scenes.pairs)
    assert len(pairs) == len(scenes.kinds) == len(scenes.hard) == len(before) == 3
    fewer = fi.data.validation_scenes(tmp_path, size=SIZE, count=2)
    np.testing.assert_equal(arrays(fewer.pairs), pairs[:2])
    assert stamps(tmp_path) == before


@pytest.mark.slow
def test_a_photo_that_breaks_off_is_named(tmp_path):
    photo = tmp_path / "material/torn.png"
    photo.parent.mkdir()
    Image.fromarray(np.random.default_rng(0).integers(256, size=(99, 99, 3), dtype="u1")).save(
        photo
    )
    photo.write_bytes(photo.read_bytes()[:5000])
    with pytest.raises(RuntimeError, match=r"torn\.png"):
        fi.data.validation_scenes(tmp_path / "pool", size=SIZE, material=photo.parent, count=2)


@pytest.mark.parametrize(
    "arguments",
    [
        {"size": (8, 64)},
        {"size": (64, 4000)},
        {"seed": -1},
        {"start": 0.5},
        {"shard": (2, 2)},
        {"max_bytes": float("nan")},
        {"blemishes": 8},
    ],
)
def test_a_bad_argument_is_named(tmp_path, arguments):
    with pytest.raises(ValueError, match=next(iter(arguments))):
        fi.data.scene_pool(tmp_path, **{"size": SIZE} | arguments)


@pytest.mark.parametrize(
    "content",
    [
        {},
        {"vertices0": np.ones((3, 3))},
        {"vertices0": np.ones((3, 11)), "triangles0": [[0, 1, 3]]},
    ],
)
def test_a_file_that_is_no_mesh_is_named(tmp_path, content):
    np.savez(tmp_path / "odd.npz", **content)
    library = Library(Material({"things": [tmp_path / "odd.npz"]}, ""), np.random.SeedSequence(0))
    with pytest.raises(ValueError, match=r"odd\.npz: expected vertices0"):
        library.pick(np.random.default_rng(0), "things", 0)


def test_bad_folders_are_refused_at_once(tmp_path):
    with pytest.raises(FileNotFoundError, match="absent"):
        fi.data.scene_pool(tmp_path, size=SIZE, material=tmp_path / "absent")
    (tmp_path / "file").touch()
    with pytest.raises(NotADirectoryError, match="found a file"):
        fi.data.scene_pool(tmp_path / "file", size=SIZE)


def test_each_scene_is_used_four_times_far_apart():
    scenes = np.array([schedule.scene_of(sample) for sample in range(5000)])
    for scene in (400, 777):
        (uses,) = np.nonzero(scenes == scene)
        assert len(uses) == 4
        assert np.diff(uses).min() > 500


def test_scenes_of_other_settings_are_kept_under_other_names(tmp_path):
    for name, shade in (("a", 0), ("moved", 0), ("b", 1)):
        (tmp_path / name).mkdir()
        Image.new("RGB", (32, 32 + shade)).save(tmp_path / name / "photo.bmp")

    def key(size=SIZE, seed=0, material="a"):
        return schedule.Job(tmp_path, size, seed, Material.find(tmp_path / material)).key

    assert key(material="moved") == key()
    assert len({key(), key(size=(64, 64)), key(seed=1), key(seed=None), key(material="b")}) == 5


def test_the_store_stays_in_bounds_and_deletes_only_its_oldest_scenes(tmp_path):
    own = tmp_path / "scene-notes.npz"
    own.write_text("mine")
    os.utime(own, (0, 0))
    kept = store.Store(tmp_path, "0123456789ab", 100_000)
    for number in range(30):
        kept.write(number, {"data": np.zeros(10_000, np.uint8)})
        os.utime(tmp_path / f"scene-0123456789ab-{number}.npz", (number + 1, number + 1))
        assert sum(path.stat().st_size for path in tmp_path.iterdir()) <= 100_000
    assert [number for number in range(30) if kept.read(number)] == list(range(21, 30))
    assert own.read_text() == "mine"
