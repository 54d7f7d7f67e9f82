import pickle

import numpy as np
import pytest
import tensorflow_datasets as tfds
from PIL import Image

from flowinpaint_tf import data
from flowinpaint_tf.io import read_flow
from tests.data.trees import write_archives, write_tree

pytestmark = pytest.mark.slow

BUILDERS = {
    "sintel": "Sintel",
    "kitti2012": "Kitti2012",
    "kitti2015": "Kitti2015",
    "middlebury": "Middlebury",
    "chairs": "FlyingChairs",
    "things": "FlyingThings3D",
    "hd1k": "Hd1k",
    "folder": "FlowFolder",
}


@pytest.fixture(autouse=True)
def offline(monkeypatch):
    def refuse(*arguments, **options):
        pytest.fail("a builder asked Google's bucket")

    for name in ("gcs_dataset_info_files", "is_dataset_on_gcs"):
        monkeypatch.setattr(f"tensorflow_datasets.core.utils.gcs_utils.{name}", refuse)


def build(dataset, root, data_dir, **options):
    builder = getattr(data.builders, BUILDERS[dataset])(root=root, data_dir=data_dir, **options)
    builder.download_and_prepare()
    return builder


def examples(builder, split="all"):
    return list(builder.as_dataset(split=split).as_numpy_iterator())


@pytest.mark.parametrize("dataset", BUILDERS)
def test_official_archives_build_into_splits_that_share_no_sequence(dataset, tmp_path):
    root = write_archives(dataset, write_tree(dataset, tmp_path / "tree"), tmp_path / "downloads")
    builder = build(dataset, root, tmp_path / "built")
    train, validation = examples(builder, "train"), examples(builder, "validation")
    assert not {e["sequence"] for e in train} & {e["sequence"] for e in validation}
    assert sorted(e["first"][0, 0, 0] for e in train + validation) == list(range(6))
    for example in train + validation:
        number = example["first"][0, 0, 0]
        assert example["second"][0, 0, 0] == number + 1
        np.testing.assert_array_equal(example["flow"][1, 0], [number, -0.5])
        assert np.isnan(example["flow"][0]).all() == dataset.startswith("kitti")
    assert not list((tmp_path / "built").glob(".unpacked*"))


@pytest.mark.filterwarnings("ignore:.*skipping")
@pytest.mark.parametrize(
    ("dataset", "config", "count", "frame", "flow"),
    [
        (
            "sintel",
            "clean",
            3,
            "training/clean/cave_2/frame_0002.png",
            "training/flow/cave_2/frame_0002.flo",
        ),
        ("kitti2012", None, 5, "training/image_0/000074_10.png", "training/flow_occ/000074_10.png"),
        ("kitti2015", None, 2, "training/image_2/000002_10.png", "training/flow_occ/000002_10.png"),
        (
            "middlebury",
            None,
            4,
            "other-data/Dimetrodon/frame10.png",
            "other-gt-flow/Dimetrodon/flow10.flo",
        ),
        ("chairs", None, 3, "data/00002_img1.ppm", "data/00002_flow.flo"),
    ],
)
def test_real_folders_build_without_loss(data_root, tmp_path, dataset, config, count, frame, flow):
    built = examples(build(dataset, data_root / dataset, tmp_path, config=config))
    assert len(built) == count
    first = np.asarray(Image.open(data_root / dataset / frame).convert("RGB"))
    (match,) = (example for example in built if np.array_equal(example["first"], first))
    np.testing.assert_array_equal(match["flow"], read_flow(data_root / dataset / flow))


def test_tfds_load_finds_a_builder_by_name_and_its_examples_feed_the_pipeline(tmp_path):
    assert data.builders.Sintel.name == "sintel"
    arguments = {"data_dir": tmp_path, "builder_kwargs": {"root": write_tree("sintel", tmp_path)}}
    (first, _), flow = next(
        iter(tfds.load("sintel/clean", split="train", as_supervised=True, **arguments))
    )
    assert flow[0, 0, 0] == int(first[0, 0, 0])
    loaded = tfds.load("sintel/clean", split="train", **arguments)
    (first, _), flow = next(iter(data.from_examples(loaded, size=(8, 10), batch_size=3)))
    assert (first.shape, flow.shape) == ((3, 8, 10, 3), (3, 8, 10, 2))


def test_changed_files_are_built_again_and_unchanged_ones_are_not(tmp_path):
    root = write_tree("folder", tmp_path / "tree", count=2)
    before = build("folder", root, tmp_path)
    assert list(before.info.splits) == ["train"]
    assert pickle.loads(pickle.dumps(before)).data_dir == before.data_dir
    write_tree("folder", root, count=3)
    assert len(examples(build("folder", root, tmp_path))) == 3


def test_adding_the_official_split_builds_again(tmp_path):
    root = write_tree("chairs", tmp_path / "tree")
    build("chairs", root, tmp_path)
    (root / "FlyingChairs_train_val.txt").write_text("2\n2\n2\n1\n1\n1\n")
    assert len(examples(build("chairs", root, tmp_path), "validation")) == 3


def test_a_wrong_root_or_config_is_explained(tmp_path):
    with pytest.raises(ValueError, match=r"expected a layout like training/final/SCENE/frame_0001"):
        data.builders.Sintel(root=tmp_path, data_dir=tmp_path)
    with pytest.raises(ValueError, match="expected final or clean, received 'albedo'"):
        data.builders.Sintel(root=tmp_path, config="albedo", data_dir=tmp_path)
