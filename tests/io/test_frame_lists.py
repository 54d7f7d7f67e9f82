import re

import pytest

from flowinpaint_tf.io.frame_lists import list_frames, match_pattern, order_frames

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "take [1]").mkdir()
    return tmp_path / "take [1]"


def touch(folder, names):
    for name in names.split():
        (folder / (name if re.search(r"\.[a-zA-Z]{2,3}$", name) else f"{name}.png")).touch()
    return folder


def stems(frames):
    return " ".join(path.stem for path in frames.paths)


def chosen(pattern):
    return order_frames(match_pattern(str(pattern)), pattern)


@pytest.mark.parametrize(
    "names",
    [
        "f8 f9 f10",
        "a b c",
        "t_0.0 t_0.25 t_0.5 t_0.75 t_1.0",
        "t0 t0.5 t1 t1.5",
        "t_-1.0 t_-0.5 t_0.0 t_0.5",
        "t-2 t-1 t0 t1",
        "t=5e-05 t=0.0001 t=0.00015",
        "frame-8 frame-9 frame-10",
        "take1.8 take1.9 take1.10 take1.11",
        "shot_v2.0009 shot_v2.0010 shot_v2.0011",
        "0 10 20 30",
        "f9_t0.36 f10_t0.4 f11_t0.44",
        "1305031102.175304 1305031102.211214 1305031102.243211",
        "radar_202012312350 radar_202012312355 radar_202101010000 radar_202101010005",
        "2021-03-01T12-59-58 2021-03-01T12-59-59 2021-03-01T13-00-00",
        "IMG_20210301_125959_900 IMG_20210301_130000_000 IMG_20210301_130000_100",
        "sst_20210227 sst_20210228 sst_20210301",
        "30-01-2021 31-01-2021 01-02-2021",
        "12-59-58 12-59-59 13-00-00",
    ],
)
def test_frames_are_in_the_order_of_their_values_without_a_notice(folder, names):
    assert stems(list_frames(touch(folder, names))) == names


def test_other_files_are_ignored(folder):
    touch(folder, "f1.PNG f2.jpg f3.png ._f1.png Thumbs.db f1.txt f1.npy f2.npy out.gif")
    (folder / "old.png").mkdir()
    assert stems(list_frames(folder)) == "f1 f2 f3"


@pytest.mark.parametrize(
    ("names", "notice"),
    [
        ("f1 f2 cover.jpg", "ignored 1 .*cover.jpg"),
        ("f1 f2 f3 mask1 mask2", r"ignored 2 .*mask\*\.png"),
        ("000 001 004 005", "missing between 001.png and 004.png"),
        ("t0.5 t1 t2", "missing between t1.png and t2.png"),
        ("202101011250 202101011255 202101011305", "missing between 202101011255"),
        ("1 01 2 3 4", "repeat"),
        ("1a 1b 2a 3a 3b", "2a.png, for missing the other half"),
    ],
)
def test_what_is_left_out_or_missing_is_noticed(folder, names, notice):
    with pytest.warns(UserWarning, match=notice):
        list_frames(touch(folder, names))


@pytest.mark.parametrize(
    ("names", "first"),
    [
        ("l1 l2 r1 r2", "l1 l2"),
        ("1.png 1.jpg 2.png 2.jpg", "1 2"),
        ("cam1_001 cam1_002 cam2_001 cam2_002", "cam1_001 cam1_002"),
        ("cam1.001 cam1.002 cam2.001 cam2.002", "cam1.001 cam1.002"),
        ("t1_c1 t1_c2 t2_c1 t2_c2 t3_c1 t3_c2", "t1_c1 t2_c1 t3_c1"),
        ("s1_1 s1_2 s1_3 s1_4 s1_5 s1_6 s1_7 s2_1 s2_2", "s1_1 s1_2 s1_3 s1_4 s1_5 s1_6 s1_7"),
        ("1_a 1_b 1_c 2_a 2_b 2_c", "1_a 2_a"),
    ],
)
def test_several_sequences_are_refused_with_a_pattern_that_chooses_one(folder, names, first):
    with pytest.raises(ValueError, match="expected one") as raised:
        list_frames(touch(folder, names))
    assert stems(chosen(re.search("such as '(.*?)'", str(raised.value))[1])) == first


def test_a_pattern_may_join_sequences_with_a_notice(folder):
    with pytest.warns(UserWarning, match="run together"):
        assert stems(chosen(touch(folder, "0_0 0_1 1_0 1_1") / "*.png")) == "0_0 0_1 1_0 1_1"


@pytest.mark.parametrize(
    ("pattern", "names"),
    [
        ("f%03d.png", "f009 f010"),
        ("g%d.png", "g9 g10"),
        ("g*", "g9 g10"),
        ("f0??.png", "f009 f010"),
    ],
)
def test_patterns(folder, pattern, names):
    touch(folder, "f009 f010 f11 f009_mask g9 g10 g.txt")
    assert stems(chosen(folder / pattern)) == names


def test_a_pattern_without_a_match_is_named(folder):
    with pytest.raises(FileNotFoundError, match="%04d"):
        chosen(folder / "%04d.png")


@pytest.mark.parametrize("names", ["x_9_a x_9_b x_10_a x_10_b", "B001A B001B B005A B005B"])
def test_pivs_exposures_are_pairs(folder, names):
    for frames in (list_frames(touch(folder, names)), chosen(folder / "*.png")):
        assert frames.paired and stems(frames) == names
