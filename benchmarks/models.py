"""Scores the shipped models and the peers on real pairs.

python -m benchmarks.models DATA [pyramid pyramid:fast tv ...] [--sets SET ...] [--precision P]

DATA holds the data sets, each in the folder that SETS names; benchmarks/pairs.txt lists the pairs
that are scored. The peers' errors are read from DATA/peers.tsv, with the columns set, pair, method
and epe. Those that it lacks are computed, which needs the extra `benchmarks`.
"""

import argparse
import csv
import statistics
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import keras
import numpy as np

import flowinpaint_tf as fi
from benchmarks import contenders
from flowinpaint_tf.evaluation.benchmark import Example, read_example
from flowinpaint_tf.io.layouts import Pair, find_pairs
from flowinpaint_tf.models.preset_table import PRESETS

# Each set lists its data sets, their folders, and how their pairs are named.
SETS = {
    "sintel-final": [("sintel-final", "sintel", "{}")],
    "kitti": [("kitti2012", "kitti2012", "2012/{:.6}"), ("kitti2015", "kitti2015", "2015/{:.6}")],
    **{
        name: [(name, name, "{}")]
        for name in ("middlebury", "middlebury2014", "eth3d", "piv", "footage")
    },
}
USUAL_SETS = ("sintel-final", "kitti", "middlebury")
REFERENCE = "raft-small"
# In an error ratio, smaller errors count as this many pixels.
LEAST_ERROR = 0.005
Errors = dict[str, dict[str, float]]  # by set, then by pair


def listed_pairs(root: Path, name: str) -> Iterator[tuple[str, Pair]]:
    """The pairs of a set that pairs.txt lists, by their names there."""
    lines = Path(__file__).with_name("pairs.txt").read_text("utf-8").splitlines()
    wanted = [line.split()[1] for line in lines if line.startswith(f"{name} ")]
    found = {
        naming.format(pair.name): pair
        for dataset, folder, naming in SETS[name]
        for pair in find_pairs(dataset, root / folder).pairs
    }
    if missing := [label for label in wanted if label not in found]:
        raise FileNotFoundError(f"{root}: expected these pairs of {name}: {', '.join(missing)}")
    return ((label, found[label]) for label in wanted)


def model_errors(root: Path, model: keras.Model, sets: Iterable[str] = USUAL_SETS) -> Errors:
    return _errors(
        root, sets, lambda pair, _: fi.estimate_flow(pair.first, pair.second, model=model).flow
    )


def peer_errors(root: Path, sets: Iterable[str] = USUAL_SETS) -> dict[str, Errors]:
    peers: dict[str, Errors] = {name: defaultdict(dict) for name in contenders.PEERS}
    if (root / "peers.tsv").exists():
        with (root / "peers.tsv").open(encoding="utf-8-sig", newline="") as table:
            for row in csv.DictReader(table, delimiter="\t"):
                if row["method"] in peers:
                    peers[row["method"]][row["set"]][row["pair"]] = float(row["epe"])
    for name, errors in peers.items():
        if lacking := [one for one in sets if one not in errors]:
            errors |= computed_peer_errors(root, name, lacking)
    return peers


def computed_peer_errors(root: Path, name: str, sets: Iterable[str]) -> Errors:
    estimate = contenders.make(name, trained=True)

    def flow(_: Pair, example: Example) -> np.ndarray:
        return estimate(*(np.rint(frame.rgb()).astype(np.uint8) for frame in example[:2]))

    return _errors(root, sets, flow)


def _errors(root: Path, sets: Iterable[str], flow: Callable[[Pair, Example], np.ndarray]) -> Errors:
    errors: Errors = defaultdict(dict)
    for name in sets:
        for label, pair in listed_pairs(root, name):
            example = read_example(pair)
            errors[name][label] = fi.evaluation.score_flow(flow(pair, example), example.truth)[
                "epe"
            ]
    return errors


def error_ratio(errors: dict[str, float], reference: dict[str, float]) -> float:
    ratios = (
        max(error, LEAST_ERROR) / max(reference[pair], LEAST_ERROR)
        for pair, error in errors.items()
    )
    return statistics.geometric_mean(ratios)


def errors_by_kind(errors: dict[str, float]) -> dict[str, float]:
    """Footage's pairs are named KIND/NUMBER."""
    kinds = defaultdict(list)
    for pair, error in errors.items():
        kinds[pair.partition("/")[0]].append(error)
    return {kind: statistics.mean(values) for kind, values in kinds.items()}


def table_row(label: str, errors: Errors, reference: Errors, sets: Iterable[str]) -> str:
    """Each set's mean error, and the geometric mean of its pairs' errors over the reference's."""
    cells = [label]
    for name in sets:
        mean = statistics.mean(errors[name].values())
        cells.append(f"{mean:.2f} ({error_ratio(errors[name], reference[name]):.3f})")
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("models", nargs="*", default=list(PRESETS), help="NAME[:QUALITY]")
    parser.add_argument("--sets", nargs="+", choices=SETS, default=USUAL_SETS)
    parser.add_argument("--precision", default="auto")
    arguments = parser.parse_args()

    sets, kinds = arguments.sets, {}
    peers = peer_errors(arguments.data, sets)
    print(f"| Method | {' | '.join(sets)} |\n|{' --- |' * (len(sets) + 1)}")
    for method, errors in peers.items():
        print(table_row(method, errors, peers[REFERENCE], sets))
    for label in arguments.models:
        name, _, quality = label.partition(":")
        model = fi.load_model(name, quality=quality or "balanced", precision=arguments.precision)
        errors = model_errors(arguments.data, model, sets)
        print(table_row(label, errors, peers[REFERENCE], sets), flush=True)
        kinds[label] = errors_by_kind(errors["footage"])
    if "footage" in sets:
        kinds[REFERENCE] = errors_by_kind(peers[REFERENCE]["footage"])
        print(f"\n| Footage | {' | '.join(kinds)} |\n| --- |{' --: |' * len(kinds)}")
        for kind in sorted(kinds[REFERENCE]):
            print(f"| {kind} | {' | '.join(f'{means[kind]:.2f}' for means in kinds.values())} |")


if __name__ == "__main__":
    main()
