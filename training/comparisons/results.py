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


class Difference(NamedTuple):
    """Between one row and another, with its 95% interval."""

    value: float
    low: float
    high: float
    tie: float  # the value for rows that are equal

    @property
    def is_significant(self) -> bool:
        return self.high < self.tie or self.low > self.tie

    @property
    def verdict(self) -> str:
        """On the claim that the first row is the better."""
        if not self.is_significant:
            return "cannot be told"
        return "holds" if self.high < self.tie else "fails"


def error_ratio(row: Row, other: Row, sets: Collection[str]) -> Difference:
    """The geometric mean over pairs and seeds."""
    errors = np.maximum(_paired(row, other, sets, 0), LEAST_ERROR)
    value, low, high = np.exp(_bootstrap(np.log(errors[0] / errors[1])))
    return Difference(value, low, high, tie=1)


def outlier_difference(row: Row, other: Row, sets: Collection[str]) -> Difference:
    """In the percentage of pixels over 3 px, as a mean over pairs and seeds."""
    outliers = _paired(row, other, sets, 1)
    value, low, high = _bootstrap(outliers[0] - outliers[1])
    return Difference(value, low, high, tie=0)


def _paired(row: Row, other: Row, sets: Collection[str], score: int) -> np.ndarray:
    """As [row, seed, pair]. A row that was not trained stands for every seed."""
    pairs = [(name, pair) for name in sets for pair in row[0].scores[name]]
    values = (
        [[run.scores[name][pair][score] for name, pair in pairs] for run in runs]
        for runs in (row, other)
    )
    return np.stack(np.broadcast_arrays(*values))


def _bootstrap(differences: np.ndarray) -> list[float]:
    """The mean of [seed, pair] and its interval, from drawing both again."""
    rng = np.random.default_rng(0)
    of_seeds, of_pairs = (
        rng.multinomial(count, np.full(count, 1 / count), _RESAMPLES) / count
        for count in differences.shape
    )
    means = ((of_seeds @ differences) * of_pairs).sum(1)
    return [differences.mean(), *np.percentile(means, [2.5, 97.5])]
