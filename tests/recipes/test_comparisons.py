"""The stopping rule and the statistics of the comparisons, and a tiny study from end to end."""

from pathlib import Path

import numpy as np
import pytest

from training.comparisons import __main__ as command
from training.comparisons import learning, scoring, tables
from training.comparisons.results import Run, error_ratio, outlier_difference, read_rows


@pytest.mark.parametrize(
    ("curve", "level"),
    [
        ([2, 2], False),
        ([2, 1.5, 1.5], False),
        ([2, 1.5, 1.6, 1.49], True),
        ([2, 1.5, 1.6, 1.48], False),
        ([2, 1.5, 1.48, 1.6], False),
    ],
)
def test_a_run_is_level_when_two_rounds_gain_under_a_percent(curve, level):
    assert learning.has_levelled_off(curve) == level


def row(errors):
    return [Run("", {"set": {str(n): [x] for n, x in enumerate(seed)}}) for seed in errors]


def test_a_small_steady_gain_is_told_among_pairs_that_differ_widely():
    rng = np.random.default_rng(0)
    worse = np.exp(rng.normal(0, 1, 100)) * np.ones((2, 1))
    better = 0.95 * worse * np.exp(rng.normal(0, 0.05, worse.shape))
    ratio = error_ratio(row(better), row(worse), ["set"])
    assert ratio.verdict == "holds" and ratio.low < 0.95 < ratio.high < 0.97
    assert error_ratio(row(worse), row(better), ["set"]).verdict == "fails"


@pytest.mark.parametrize("factors", [np.array([[0.7], [1.05]]), np.array([0.1, *[1.01] * 9])])
def test_a_gain_from_one_seed_or_one_pair_cannot_be_told(factors):
    worse = np.ones((2, 10))
    ratio = error_ratio(row(factors * worse), row(worse), ["set"])
    assert ratio.value < 0.9 and ratio.verdict == "cannot be told"


def test_outliers_are_compared_in_points_and_an_untrained_row_meets_every_seed():
    def run(*outliers):
        return Run("", {"set": {str(n): [9, x] for n, x in enumerate(outliers)}})

    trained, untrained = [run(0, 10), run(1, 11)], [run(2, 12)]
    difference = outlier_difference(trained, untrained, ["set"])
    assert difference[:3] == pytest.approx((-1.5, -2, -1)) and difference.verdict == "holds"
    # An interval from +0.25 to +0.75 is under 1, and still a loss.
    assert outlier_difference([run(2.25, 12.75)], untrained, ["set"]).verdict == "fails"


def test_the_tables_put_the_energies_first_and_rate_a_constant_against_both_networks(
    tmp_path, capsys
):
    errors = {"Shipped tv": (1, 2), "Shipped tv, diffusion of 0.1": (1.5, 6), "TV": (9, 9)}
    for index, (label, (real, synthetic)) in enumerate(errors.items()):
        scores = {"kitti": {"a": [real, 0]}, "synthetic": {"a": [synthetic, 0]}}
        Run(label, scores).write(tmp_path / f"{index}.json")
    tables.print_tables(tmp_path)
    printed = capsys.readouterr().out.split("\n\n")
    _, _, all_pixels, *_, constants = (table.splitlines() for table in printed)
    assert all_pixels[2] == "| TV | 9.00 (0.0) | 9.00 (0.0) |"
    assert constants[2:] == [
        "| Shipped tv, diffusion of 0.1 | 1.50 (1.50 to 1.50) | 3.00 (3.00 to 3.00) |"
    ]


def test_the_docs_show_the_tables_of_the_kept_scores_and_every_run_is_level(capsys):
    root = Path(__file__).parents[2]
    scores = root / "training/comparisons/scores"
    tables.print_tables(scores)
    page = (root / "docs/experiments.md").read_text("utf-8")
    for table in capsys.readouterr().out.strip().split("\n\n"):
        assert f"\n\n{table}\n\n" in page
    rows = read_rows(scores)
    for energy in learning.ENERGIES.values():
        assert [learning.has_levelled_off(run.curve) for run in rows[energy.label]] == [True, True]


@pytest.mark.slow
@pytest.mark.usefixtures("quick_scenes")
def test_a_study_fills_the_tables_and_is_not_repeated(tmp_path, monkeypatch):
    energies = {name: learning.ENERGIES[name] for name in ("tgv", "bi-laplacian")}
    monkeypatch.setattr(command, "ENERGIES", energies)
    monkeypatch.setattr(learning, "START_STEPS", 2)
    monkeypatch.setattr(learning, "ROUND_STEPS", 2)
    monkeypatch.setattr(learning, "has_levelled_off", lambda curve: len(curve) > 1)
    monkeypatch.setattr(scoring, "SYNTHETIC_SIZE", (48, 64))
    monkeypatch.setattr(scoring, "TEST_PAIRS", 3)
    monkeypatch.setattr(scoring, "TUNING_PAIRS", 1)
    monkeypatch.setattr(scoring, "CONSTANTS", {"confidence": (1e-9, 0.02)})
    real = [x._replace(set="kitti") for x in scoring.synthetic_pairs(tmp_path, None, 5, 2)]
    study, results = learning.Study(tmp_path, None), tmp_path / "results"
    command.compare(real, study, results, [1])

    rows = read_rows(results)
    assert rows["TGV"][0].steps == 2 and len(set(rows["TGV"][0].curve)) == 2
    assert error_ratio(rows["Shipped tv"], rows["Quad fit"], ["synthetic"]).verdict == "holds"
    assert list(tables.rankings(rows))[2].startswith("| TGV beats Bi-Laplacian on KITTI |")
    assert len(list(tables.errors(rows, occluded=False))) == 2 + len(rows) == 7

    (results / "tgv-1.json").unlink()
    monkeypatch.setattr(scoring, "first_stage", None)
    command.compare([], study, results, [1])
    assert read_rows(results) == rows
