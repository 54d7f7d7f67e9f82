"""Scores the shipped models on real pairs, beside the peers' recorded errors.

python -m benchmarks.models DATA [default default:fast tv ...] [--precision float32]

DATA holds the folders sintel, kitti2012, kitti2015 and middlebury, and peers.tsv, whose columns are
set, pair, method and epe.
"""

import argparse
import csv
import statistics
from collections import defaultdict
from pathlib import Path

import keras

import flowinpaint_tf as fi

# The sets of peers.tsv. Each lists its data sets, their folders, and how their pairs are named.
SETS = {
    "sintel-final": [("sintel-final", "sintel", "{}")],
    "kitti": [("kitti2012", "kitti2012", "2012/{:.6}"), ("kitti2015", "kitti2015", "2015/{:.6}")],
    "middlebury": [("middlebury", "middlebury", "{}")],
}
REFERENCE = "raft-small"
Errors = dict[str, dict[str, float]]  # by set, then by pair


def peer_errors(root: Path) -> dict[str, Errors]:
    peers: dict[str, Errors] = defaultdict(lambda: defaultdict(dict))
    with (root / "peers.tsv").open(encoding="utf-8-sig", newline="") as table:
        for row in csv.DictReader(table, delimiter="\t"):
            peers[row["method"]][row["set"]][row["pair"]] = float(row["epe"])
    return peers


def model_errors(root: Path, model: keras.Model) -> Errors:
    return {
        name: {
            naming.format(pair["name"]): pair["all"]["epe"]
            for dataset, folder, naming in parts
            for pair in fi.evaluation.evaluate(dataset, root / folder, model=model)["pairs"]
        }
        for name, parts in SETS.items()
    }


def error_ratio(errors: dict[str, float], reference: dict[str, float]) -> float:
    return statistics.geometric_mean(error / reference[pair] for pair, error in errors.items())


def table_row(label: str, errors: Errors, reference: Errors) -> str:
    """Each set's mean error, and the geometric mean of its pairs' errors over the reference's."""
    cells = [label]
    for name in SETS:
        mean = statistics.mean(errors[name].values())
        cells.append(f"{mean:.2f} ({error_ratio(errors[name], reference[name]):.3f})")
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument(
        "models", nargs="*", default=["default", "tv", "tgv"], help="NAME[:QUALITY]"
    )
    parser.add_argument("--precision", default="auto")
    arguments = parser.parse_args()

    peers = peer_errors(arguments.data)
    print(f"| Method | {' | '.join(SETS)} |\n|{' --- |' * (len(SETS) + 1)}")
    for method, errors in peers.items():
        print(table_row(method, errors, peers[REFERENCE]))
    for label in arguments.models:
        name, _, quality = label.partition(":")
        model = fi.load_model(name, quality=quality or "balanced", precision=arguments.precision)
        print(table_row(label, model_errors(arguments.data, model), peers[REFERENCE]), flush=True)


if __name__ == "__main__":
    main()
