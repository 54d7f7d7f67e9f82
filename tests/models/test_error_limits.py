"""The shipped weights on real pairs."""

import statistics

import pytest

import flowinpaint_tf as fi
from benchmarks.models import REFERENCE, error_ratio, model_errors, peer_errors

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("dataset", "folder", "limit"),
    [("sintel-final", "sintel", 2.9), ("middlebury", "middlebury", 0.6)],
)
def test_the_tv_model_meets_its_error_limits(data_root, dataset, folder, limit):
    pairs = fi.evaluation.evaluate(dataset, data_root / folder, model="tv")["pairs"]
    assert statistics.mean(pair["all"]["epe"] for pair in pairs) <= limit


def test_the_default_model_keeps_up_with_raft_small(data_root):
    errors, reference = model_errors(data_root, fi.load_model()), peer_errors(data_root)[REFERENCE]
    for name, limit in ("sintel-final", 1.0), ("kitti", 1.1), ("middlebury", 0.55):
        assert error_ratio(errors[name], reference[name]) <= limit, name
