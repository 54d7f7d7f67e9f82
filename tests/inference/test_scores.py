import csv

import cv2
import numpy as np
import pytest

from flowinpaint_tf.evaluation import score_flow
from flowinpaint_tf.evaluation.scores import score_mask
from flowinpaint_tf.io.layouts import find_pairs


def test_each_measure_on_errors_worked_out_by_hand():
    truth = np.array([[[0, 0], [0, 0], [100, 0], [0, 0], [0, 100], [np.nan, np.nan]]])
    errors = np.array([[[0, 3], [3.5, 0], [0, 4.5], [3, 4], [6, 8], [50, 50]]])
    assert score_flow(np.nan_to_num(truth) + errors, truth) == pytest.approx(
        {"epe": 26 / 5, "over_3px": 80, "over_4px": 60, "over_5px": 20, "fl": 60, "pixels": 5}
    )


def test_no_known_truth_gives_no_score():
    assert score_flow(np.zeros((2, 3, 2)), np.full((2, 3, 2), np.nan)) is None


def test_holes_in_an_estimate_are_not_forgiven():
    with pytest.raises(ValueError, match="NaN"):
        score_flow(np.full((2, 3, 2), np.nan), np.zeros((2, 3, 2)))


def test_f1_is_the_harmonic_mean_of_precision_and_recall():
    mask, truth = np.array([[1, 1, 0, 0, 0, 0], [1, 0, 1, 1, 1, 0]], bool)
    assert score_mask(mask, truth)["f1"] == pytest.approx(2 / (1 / 0.5 + 1 / 0.25))


@pytest.mark.parametrize(
    ("dataset", "listed_as"),
    [
        ("sintel-final", "alley_1/0001"),
        ("kitti2012", "2012/000006"),
        ("middlebury", "Dimetrodon"),
        ("middlebury2014", "Adirondack"),
        ("eth3d", "delivery_area_1s"),
        ("footage", "black_backdrop/0"),
    ],
)
def test_dis_gets_the_scores_that_were_recorded_for_it(data_root, dataset, listed_as):
    if not (data_root / "peers.tsv").is_file():
        pytest.skip("the real pairs come without peers.tsv")
    with (data_root / "peers.tsv").open() as file:
        rows = csv.DictReader(file, delimiter="\t")
        recorded = next(row for row in rows if (row["pair"], row["method"]) == (listed_as, "dis"))
    pair = find_pairs(dataset, data_root / dataset.split("-")[0]).pairs[0]
    frames = [
        cv2.cvtColor(cv2.imread(str(path)), cv2.COLOR_BGR2GRAY)
        for path in (pair.first, pair.second)
    ]
    flow = cv2.DISOpticalFlow_create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM).calc(*frames, None)
    scores = score_flow(flow, pair.read_truth())
    for measure in ("epe", "over_3px"):
        assert scores[measure] == pytest.approx(float(recorded[measure]), rel=0.03, abs=0.01)
