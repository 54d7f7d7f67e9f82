"""Prints the comparisons' results: python -m training.comparisons.tables FOLDER"""

import argparse
import statistics
from collections.abc import Callable, Collection, Iterable, Iterator
from pathlib import Path

from training.comparisons.energies import ENERGIES
from training.comparisons.results import (
    SHIPPED,
    SYNTHETIC,
    Difference,
    Row,
    error_ratio,
    outlier_difference,
    read_rows,
)

# What the paper finds: the better row, the worse one, and where.
RANKINGS = (
    ("TV", "Quad fit", "sintel-final"),
    ("TV", "L2²-Reg", "sintel-final"),
    ("TV", "L2²-All", "sintel-final"),
    ("TGV", "L2²-Reg", "sintel-final"),
    ("TGV", "L2²-All", "sintel-final"),
    ("L2²-Reg", "L2²-All", "sintel-final"),
    ("TV", "TV at a tenth", "sintel-final"),
    ("TV", "TGV", "sintel-final"),
    ("TGV", "TV", "kitti"),
    ("TGV", "Bi-Laplacian", "kitti"),
    ("Bi-Laplacian", "TV", "kitti"),
)
_TITLES = {
    "sintel-final": "Sintel",
    "kitti": "KITTI",
    "middlebury": "Middlebury",
    "middlebury2014": "Middlebury 2014",
    "eth3d": "ETH3D",
    "piv": "PIV",
    "footage": "Footage",
    SYNTHETIC: "Synthetic",
}
_GROUPS = ("On all seven sets", "On synthetic pairs")
Measure = Callable[[Row, Row, Collection[str]], Difference]


def rankings(rows: dict[str, Row], measure: Measure = error_ratio) -> Iterator[str]:
    yield from _head(["The paper finds", "On that set", *_GROUPS])
    for better, worse, own in RANKINGS:
        if better in rows and worse in rows:
            groups = [[own], *_real_and_synthetic(rows)]
            differences = [measure(rows[better], rows[worse], sets) for sets in groups]
            cells = (f"{_verdict(x)}: {_interval(x)}" for x in differences)
            yield _line([f"{better} beats {worse} on {_TITLES[own]}", *cells])


def constants(rows: dict[str, Row]) -> Iterator[str]:
    """The error with a constant in place of one network, over that with both networks."""
    yield from _head(["With a constant", *_GROUPS])
    for label, row in rows.items():
        if label.startswith(f"{SHIPPED}, "):
            ratios = (error_ratio(row, rows[SHIPPED], sets) for sets in _real_and_synthetic(rows))
            yield _line([label, *map(_interval, ratios)])


def errors(rows: dict[str, Row], *, occluded: bool) -> Iterator[str]:
    """The mean error and, in brackets, the percentage over 3 px, over the pairs and seeds."""
    first = 0 if occluded else 2
    for index, (label, row) in enumerate(rows.items()):
        cells = {}
        for name in _sets(rows):
            pairs = [x[first : first + 2] for run in row for x in run.scores[name].values()]
            if known := list(filter(None, pairs)):
                error, outliers = map(statistics.mean, zip(*known, strict=True))
                cells[_TITLES[name]] = f"{error:.2f} ({outliers:.1f})"
        if index == 0:
            yield from _head(["All pixels" if occluded else "Not occluded", *cells])
        yield _line([label, *cells.values()])


def learning(rows: dict[str, Row]) -> Iterator[str]:
    yield from _head(["Each seed", "Steps", "Validation error at the start", "At the end"])
    for label, row in rows.items():
        if row[0].curve:
            ends = (", ".join(f"{run.curve[end]:.3f}" for run in row) for end in (0, -1))
            yield _line([label, ", ".join(str(run.steps) for run in row), *ends])


def print_tables(folder: Path) -> None:
    if not (rows := read_rows(folder)):
        raise SystemExit(f"{folder}: expected the results of python -m training.comparisons")
    trained = {x.label: rows[x.label] for x in ENERGIES.values() if x.label in rows}
    rows = trained | dict(sorted(rows.items()))
    tables = (
        rankings(rows),
        rankings(rows, outlier_difference),
        errors(rows, occluded=True),
        errors(rows, occluded=False),
        learning(rows),
        constants(rows),
    )
    print("\n\n".join("\n".join(table) for table in tables))


def _sets(rows: dict[str, Row]) -> list[str]:
    return list(next(iter(rows.values()))[0].scores)


def _real_and_synthetic(rows: dict[str, Row]) -> list[list[str]]:
    return [[name for name in _sets(rows) if name != SYNTHETIC], [SYNTHETIC]]


def _verdict(difference: Difference) -> str:
    return f"**{difference.verdict}**" if difference.is_significant else difference.verdict


def _interval(difference: Difference) -> str:
    style = ".2f" if difference.tie else "+.1f"
    value, low, high = (format(x, style).replace("-", "\N{MINUS SIGN}") for x in difference[:3])
    return f"{value} ({low} to {high})"


def _head(names: list[str]) -> list[str]:
    return [_line(names), _line(["---"] * len(names))]


def _line(cells: Iterable[str]) -> str:
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    print_tables(parser.parse_args().folder)
