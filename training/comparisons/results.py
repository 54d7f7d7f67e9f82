"""What is kept of each run, and how sure a difference between two rows is."""

import dataclasses
import json
import statistics
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.models import LEAST_ERROR
from flowinpaint_tf.io.atomic import atomic_file

SYNTHETIC = "synthetic"
SHIPPED = "Shipped tv"  # a row, and how the labels of those with a constant begin
_RESAMPLES = 10_000
# By set and pair: the error and the percentage over 3 px, then both without occlusions, if known.
Scores = dict[str, dict[str, list[float]]]


@dataclasses.dataclass
class Run:
    label: str
    scores: Scores
    steps: int = 0
    curve: list[float] = dataclasses.field(default_factory=list)

    def write(self, path: Path) -> None:
        write_json(path, dataclasses.asdict(self))


def write_json(path: Path, value: object) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_file(path) as draft:
        draft.write_text(json.dumps(value, separators=(",", ":")) + "\n")


def typical_error(errors: Iterable[float]) -> float:
    return statistics.geometric_mean(max(error, LEAST_ERROR) for error in errors)


Row = Sequence[Run]  # one for each seed


def read_rows(folder: Path) -> dict[str, Row]:
    """By label."""
    rows: dict[str, list[Run]] = {}
    for path in sorted(folder.glob("*.json")):
        run = Run(**json.loads(path.read_text()))
        rows.setdefault(run.label, []).append(run)
    return dict(rows)


class Ratio(NamedTuple):
    """Of one row's error to another's, with its 95% interval."""

    value: float
    low: float
    high: float

    @property
    def verdict(self) -> str:
        """On the claim that the first row is the better."""
        return "holds" if self.high < 1 else "fails" if self.low > 1 else "cannot be told"


def error_ratio(row: Row, other: Row, sets: Collection[str]) -> Ratio:
    """The geometric mean over pairs and seeds. The bootstrap draws both, alike for the rows."""
    pairs = [(name, pair) for name in sets for pair in row[0].scores[name]]

    def logarithms(runs: Row) -> np.ndarray:
        errors = [[run.scores[name][pair][0] for name, pair in pairs] for run in runs]
        return np.log(np.maximum(errors, LEAST_ERROR))

    differences = logarithms(row) - logarithms(other)
    rng = np.random.default_rng(0)
    of_seeds, of_pairs = (
        rng.multinomial(count, np.full(count, 1 / count), _RESAMPLES) / count
        for count in differences.shape
    )
    means = ((of_seeds @ differences) * of_pairs).sum(1)
    return Ratio(*np.exp([differences.mean(), *np.percentile(means, [2.5, 97.5])]))
