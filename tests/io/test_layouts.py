import pytest

from flowinpaint_tf.io.layouts import find_pairs


def touch(root, names):
    for name in names.split():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).touch()


@pytest.mark.parametrize(
    ("dataset", "count"),
    [
        ("sintel", 12),
        ("sintel-final", 9),
        ("kitti2012", 5),
        ("kitti2015", 2),
        ("middlebury", 4),
        ("chairs", 3),
        ("middlebury2014", 8),
        ("eth3d", 8),
        ("piv", 4),
        ("footage", 30),
    ],
)
def test_the_real_samples_are_all_found(data_root, dataset, count):
    assert len(find_pairs(dataset, data_root / dataset.split("-")[0]).pairs) == count


@pytest.mark.parametrize("inner", ["", "training"])
def test_sintel_never_pairs_frames_across_a_gap(tmp_path, inner):
    touch(tmp_path / "training/final/a", " ".join(f"frame_000{n}.png" for n in (1, 2, 4, 5)))
    touch(tmp_path / "training/flow/a", "frame_0001.flo frame_0002.flo ._frame_0003.flo")
    pairs, skipped = find_pairs("sintel-final", tmp_path / inner)
    assert [(pair.name, pair.sequence, pair.second.name) for pair in pairs] == [
        ("a/0001", "a", "frame_0002.png")
    ]
    assert [(one.name, one.reason) for one in skipped] == [
        ("a/0002", "a frame is missing"),
        ("a/0004", "no ground truth"),
    ]


def test_kitti_never_mixes_colour_with_grey_and_falls_back_to_visible_truth(tmp_path):
    touch(tmp_path / "training", "colored_0/000003_10.png flow_noc/000003_10.png")
    touch(tmp_path / "training/image_0", "000003_10.png 000003_11.png")
    (pair,) = find_pairs("kitti2012", tmp_path).pairs
    assert pair.first.parent.name == pair.second.parent.name == "image_0"
    assert pair.flow == pair.visible_flow == tmp_path / "training/flow_noc/000003_10.png"


def test_flying_things_pairs_each_flow_with_the_frame_that_it_points_to(tmp_path):
    touch(tmp_path / "frames_cleanpass_webp/TRAIN/B/0003/right", "0006.webp 0007.webp")
    for direction in ("Future", "Past"):
        files = " ".join(f"OpticalFlowInto{direction}_000{n}_R.pfm" for n in (6, 7))
        touch(tmp_path / f"optical_flow/TRAIN/B/0003/into_{direction.lower()}/right", files)
    pairs, skipped = find_pairs("things-clean", tmp_path)
    assert [(pair.first.stem, pair.second.stem, pair.flow.stem) for pair in pairs] == [
        ("0006", "0007", "OpticalFlowIntoFuture_0006_R"),
        ("0007", "0006", "OpticalFlowIntoPast_0007_R"),
    ]
    assert not skipped


def test_hd1k_never_pairs_frames_of_two_scenes(tmp_path):
    files = "000000_0010.png 000000_0011.png 000001_0012.png 000001_0013.png"
    for folder in ("hd1k_input/image_2", "hd1k_flow_gt/flow_occ"):
        touch(tmp_path / folder, files)
    pairs, skipped = find_pairs("hd1k", tmp_path)
    assert [pair.second.stem for pair in pairs] == ["000000_0011", "000001_0013"] and not skipped


def test_own_pairs_take_their_sequence_from_their_folder(tmp_path):
    touch(tmp_path, "x_img1.JPG x_img2.JPG x_flow.flo x_flow.png y_img1.png notes.txt")
    for name in ("10", "2"):
        touch(tmp_path / "walk", f"{name}_img1.png {name}_img2.png {name}_flow.png")
    (tmp_path / "walk/up").symlink_to(tmp_path)
    pairs, skipped = find_pairs("folder", tmp_path)
    assert [(pair.name, pair.sequence, pair.flow.name) for pair in pairs] == [
        ("x", "x", "x_flow.flo"),
        ("walk/2", "walk", "2_flow.png"),
        ("walk/10", "walk", "10_flow.png"),
    ]
    assert [one.name for one in skipped] == ["y"]


def test_a_wrong_root_shows_the_expected_layout(tmp_path):
    with pytest.raises(ValueError, match=r"training/image_2/000000_10\.png.*training/flow_occ"):
        find_pairs("kitti2015", tmp_path)
