import zipfile

import numpy as np
import pytest
import tensorflow as tf

from flowinpaint_tf import data
from flowinpaint_tf.data.catalogue import find_splits
from flowinpaint_tf.io import write_flow
from tests.data.trees import write_archives, write_tree
from tests.data.warping import warp_back


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return tmp_path / "cache" / "flowinpaint"


def numbers(batches):
    return [int(n) for (first, _), _ in batches.as_numpy_iterator() for n in first[:, 0, 0, 0]]


def test_both_passes_of_a_sequence_fall_in_one_split(tmp_path):
    root = write_tree("sintel", tmp_path)
    train = numbers(data.load("sintel", root, repeat=False))
    validation = numbers(data.load("sintel", root, split="validation"))
    assert sorted(train + validation) == sorted(2 * list(range(6)))
    assert len(validation) == 4
    assert len({number // 2 for number in validation}) == 1


def test_each_pass_shows_every_pair_once_in_a_new_order(tmp_path):
    root = write_tree("folder", tmp_path)
    seen = numbers(data.load("folder", root, split="all", repeat=True, augment=False).take(12))
    assert sorted(seen[:6]) == sorted(seen[6:]) == list(range(6))
    assert seen[:6] != seen[6:]


def test_a_shard_that_starts_late_gets_the_same_augmented_examples(tmp_path):
    root = write_tree("kitti2015", tmp_path)
    whole = list(data.load("kitti2015", root, size=(8, 8)).take(10))
    late = list(data.load("kitti2015", root, size=(8, 8), start=4, shard=(1, 2)).take(3))
    for one, other in zip(tf.nest.flatten(late), tf.nest.flatten(whole[5::2]), strict=True):
        np.testing.assert_array_equal(one, other)


def test_mixed_sizes_are_padded_with_unknown_flow(tmp_path):
    root = write_tree("kitti2012", tmp_path)
    (((first, _), flow),) = data.load("kitti2012", root, split="all", batch_size=6)
    assert first.shape == (6, 13, 18, 3)
    assert np.isfinite(first).all()
    known = np.isfinite(flow).all(-1).sum((1, 2))
    np.testing.assert_array_equal(known, [6 * (16 + n % 3) for n in range(6)])


def test_a_centre_crop_copies_pixels_and_pads_what_is_missing():
    rng = np.random.default_rng(0)
    example = {
        "first": rng.random((5, 9, 3), "f4"),
        "flow": rng.normal(0, 99, (5, 9, 2)).astype("f4"),
    }
    examples = tf.data.Dataset.from_tensors(example | {"second": example["first"]})
    (((first, _), flow),) = data.from_examples(examples, size=(7, 5), augment=False)
    np.testing.assert_array_equal(first[0, 1:6], example["first"][:, 2:7])
    np.testing.assert_array_equal(flow[0, 1:6], example["flow"][:, 2:7])
    assert np.isnan(flow.numpy()[0, [0, 6]]).all()


@pytest.mark.filterwarnings("ignore:.*skipping")
@pytest.mark.parametrize("dataset", ["sintel-final", "kitti2012"])
def test_augmented_real_frames_still_match_along_their_flow(data_root, dataset):
    root = data_root / dataset.partition("-")[0]
    batches = data.load(dataset, root, size=(192, 320), batch_size=8)
    (firsts, seconds), flows = next(batches.as_numpy_iterator())

    def mismatch(scale):
        errors = []
        for first, second, flow in zip(firsts, seconds, flows * scale, strict=True):
            difference = (first - warp_back(second, flow))[np.isfinite(flow[..., 0])]
            errors.append(np.abs(difference - np.median(difference, 0)).ravel())
        return np.median(np.concatenate(errors))

    assert mismatch(1) < 0.9 * min(mismatch(0.7), mismatch(1.3))


def test_archives_are_unpacked_once(tmp_path, cache):
    root = write_archives("middlebury", write_tree("middlebury", tmp_path / "a"), tmp_path / "b")
    assert numbers(data.load("middlebury", root, split="all")) == list(range(6))
    (unpacked,) = cache.iterdir()
    (unpacked / "marker").touch()
    data.load("middlebury", root)
    assert (unpacked / "marker").exists()


def test_a_truncated_or_wrong_archive_is_explained(tmp_path, cache):
    archive = write_archives("folder", write_tree("folder", tmp_path / "a"), tmp_path / "b")
    with pytest.raises(ValueError, match=r"mine\.zip: .* expected a layout like training/image_2"):
        data.load("kitti2015", archive)
    archive.write_bytes(archive.read_bytes()[:-100])
    with pytest.raises(ValueError, match=r"mine\.zip: expected a folder or a complete \.zip"):
        data.load("folder", archive)
    assert not list(cache.glob(".partial*"))


def test_an_archive_cannot_write_outside_its_folder(tmp_path, cache):
    archive = write_archives("folder", write_tree("folder", tmp_path / "a"), tmp_path / "b")
    with zipfile.ZipFile(archive, "a") as contents:
        contents.writestr("../stray.txt", "")
    data.load("folder", archive)
    assert not (cache / "stray.txt").exists()


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_flying_chairs_follows_its_official_split(tmp_path, encoding):
    root = write_tree("chairs", tmp_path)
    marks = root / "FlyingChairs_train_val.txt"
    marks.write_bytes("1\r\n2\r\n1\r\n1\r\n2 \r\n1\r\n\r\n".encode(encoding))
    assert numbers(data.load("chairs", root, split="validation")) == [1, 4]
    marks.write_text("1\n2\n")
    with pytest.raises(ValueError, match="a line with 1 or 2 for each"):
        data.load("chairs", root)


def test_flying_things_holds_out_its_test_scenes(tmp_path):
    root = write_tree("things", tmp_path)
    assert numbers(data.load("things-final", root, split="validation")) == [4, 5]


@pytest.mark.parametrize("place", ["devkit", "devkit_scene_flow/devkit", "zip"])
def test_kitti_2015_keeps_each_drive_on_one_side(tmp_path, place):
    root = write_tree("kitti2015", tmp_path)
    drives = {0: 5, 2: 9, 3: 5, 4: 9}
    text = "".join(
        f"2011_09_26 2011_09_26_drive_{drives[n]:04}_sync {n:010}\r\n" if n in drives else "\r\n"
        for n in range(200)
    )
    if place == "zip":
        with zipfile.ZipFile(root / "devkit_scene_flow.zip", "w") as archive:
            archive.writestr("devkit/mapping/train_mapping.txt", text)
    else:
        (root / place / "mapping").mkdir(parents=True)
        (root / place / "mapping/train_mapping.txt").write_text(text, newline="")
    splits = find_splits("kitti2015", root)
    sequences = [pair.sequence.removeprefix("2011_09_26_drive_") for pair in splits["all"]]
    assert sequences == ["0005_sync", "000001", "0009_sync", "0005_sync", "0009_sync", "000005"]
    train, validation = ({p.sequence for p in splits[name]} for name in ("train", "validation"))
    assert validation and not train & validation


def test_an_empty_mapping_or_that_of_another_kitti_benchmark_is_refused(tmp_path):
    (write_tree("kitti2015", tmp_path) / "mapping").mkdir()
    line = "2011_09_26 2011_09_26_drive_0005_sync 0000000109\n"
    (tmp_path / "mapping/train_mapping.txt").write_text(7481 * line)
    with pytest.raises(ValueError, match=r"train_mapping\.txt: .* on line 201"):
        data.load("kitti2015", tmp_path)
    (tmp_path / "mapping/train_mapping.txt").write_text("")
    with pytest.raises(ValueError, match="is empty"):
        data.load("kitti2015", tmp_path)


def test_a_partial_copy_is_reported_and_truth_of_the_wrong_size_is_named(tmp_path):
    root = write_tree("middlebury", tmp_path, count=2)
    (root / "other-data/Scene1/frame11.png").unlink()
    write_flow(root / "other-gt-flow/Scene0/flow10.flo", np.zeros((3, 4, 2)))
    with pytest.warns(UserWarning, match=r"skipping 1, such as Scene1 \(a frame is missing\)"):
        batches = data.load("middlebury", root)
    with pytest.raises(tf.errors.OpError, match=r"flow10\.flo: .* 16x12, received 4x3"):
        next(iter(batches))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"split": "test"}, "split: expected one of"),
        ({"split": "validation"}, "no sequence is left"),
        ({"batch_size": 0}, "Expected `batch_size`"),
        ({"size": (0, 4)}, "size: expected"),
        ({"dataset": "spring"}, "dataset: expected one of"),
        ({"dataset": "kitti2015"}, "expected a layout like training/image_2/000000_10.png"),
    ],
)
def test_bad_arguments_are_named(tmp_path, arguments, message):
    with pytest.raises(ValueError, match=message):
        data.load(**{"dataset": "folder", "root": write_tree("folder", tmp_path, 2)} | arguments)
