"""The shipped weights on real pairs."""

import statistics

import pytest

import flowinpaint_tf as fi
from benchmarks.models import (
    REFERENCE,
    SETS,
    error_ratio,
    errors_by_kind,
    model_errors,
    peer_errors,
)

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("preset", "name", "most_ratio", "most_error"),
    [
        ("tv", "sintel-final", 0.9, 2.9),
        ("tv", "kitti", 1.05, 3.6),
        ("tv", "middlebury", 0.7, 0.6),
        ("tgv", "sintel-final", 1.05, 3.6),
        ("tgv", "kitti", 0.9, 3.2),
    ],
)
def test_the_papers_models_meet_their_error_limits(data_root, preset, name, most_ratio, most_error):
    errors = model_errors(data_root, fi.load_model(preset), [name])[name]
    assert error_ratio(errors, peer_errors(data_root, [name])[REFERENCE][name]) <= most_ratio
    assert statistics.mean(errors.values()) <= most_error


def test_auto_beats_raft_small_on_every_set_and_keeps_up_on_every_kind_of_footage(data_root):
    errors = model_errors(data_root, fi.load_model("auto"), SETS)
    reference = peer_errors(data_root, SETS)[REFERENCE]
    for name in SETS:
        assert error_ratio(errors[name], reference[name]) < 1, name
    ours, theirs = (errors_by_kind(x["footage"]) for x in (errors, reference))
    assert {kind for kind in ours if ours[kind] > 1.5 * theirs[kind]} == set()


def test_the_default_model_keeps_up_with_raft_small(data_root):
    errors, reference = model_errors(data_root, fi.load_model()), peer_errors(data_root)[REFERENCE]
    for name, limit in ("sintel-final", 1.0), ("kitti", 1.1), ("middlebury", 0.55):
        assert error_ratio(errors[name], reference[name]) <= limit, name
