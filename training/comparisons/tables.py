"""Prints the comparisons' results: python -m training.comparisons.tables FOLDER"""

import argparse
import statistics
from collections.abc import Iterable, Iterator
from pathlib import Path

from training.comparisons.results import SYNTHETIC, Row, error_ratio, read_rows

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


def rankings(rows: dict[str, Row]) -> Iterator[str]:
    yield from _head(["The paper finds", "On its set", "On all real pairs", "On synthetic pairs"])
    for better, worse, own in RANKINGS:
        if better in rows and worse in rows:
            real = [name for name in _sets(rows) if name != SYNTHETIC]
            ratios = [error_ratio(rows[better], rows[worse], x) for x in ([own], real, [SYNTHETIC])]
            cells = (f"{x.verdict}: {x.value:.2f} ({x.low:.2f} to {x.high:.2f})" for x in ratios)
            yield _line([f"{better} beats {worse} on {own}", *cells])


def errors(rows: dict[str, Row], *, occluded: bool) -> Iterator[str]:
    """The mean error and, in brackets, the percentage over 3 px, over the pairs and seeds."""
    first = 0 if occluded else 2
    for index, (label, row) in enumerate(rows.items()):
        cells = {}
        for name in _sets(rows):
            pairs = [x[first : first + 2] for run in row for x in run.scores[name].values()]
            if known := list(filter(None, pairs)):
                error, outliers = map(statistics.mean, zip(*known, strict=True))
                cells[name] = f"{error:.2f} ({outliers:.1f})"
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
    tables = (
        rankings(rows),
        errors(rows, occluded=True),
        errors(rows, occluded=False),
        learning(rows),
    )
    print("\n\n".join("\n".join(table) for table in tables))


def _sets(rows: dict[str, Row]) -> list[str]:
    return list(next(iter(rows.values()))[0].scores)


def _head(names: list[str]) -> list[str]:
    return [_line(names), _line(["---"] * len(names))]


def _line(cells: Iterable[str]) -> str:
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    print_tables(parser.parse_args().folder)
