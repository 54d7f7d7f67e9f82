"""Runs the paper's comparisons: python -m training.comparisons DATA --material FOLDER

The same command goes on after a stop, and skips the runs that have a result.
"""

import argparse
import itertools
from collections.abc import Iterable, Sequence
from pathlib import Path

import flowinpaint_tf as fi
from training.comparisons import learning, scoring
from training.comparisons.energies import ENERGIES
from training.comparisons.results import SHIPPED, Run
from training.comparisons.scoring import MatchedPairs, Variant, synthetic_pairs
from training.comparisons.tables import print_tables


def compare(
    real: Iterable[scoring.Pair], study: learning.Study, results: Path, seeds: Sequence[int]
) -> None:
    folder, material, shipped = study.folder, study.material, fi.load_model("tv")
    synthetic = synthetic_pairs(folder, material, scoring.TEST_SEED, scoring.TEST_PAIRS)
    test = MatchedPairs(shipped, itertools.chain(real, synthetic), folder / "matched/test")

    for seed, (name, energy) in itertools.product(seeds, ENERGIES.items()):
        if not (path := results / f"{name}-{seed}.json").exists():
            variant, curve = study.learn(name, seed)
            steps = learning.ROUND_STEPS * (len(curve) - 1)
            Run(energy.label, test.scores(variant), steps, curve).write(path)

    trained = Variant(shipped, shipped.get_layer("inpainting"))
    for label, variant in (("Quad fit", Variant(shipped, None)), (SHIPPED, trained)):
        if not (path := results / f"{label.lower().replace(' ', '-')}.json").exists():
            Run(label, test.scores(variant)).write(path)
    for network in scoring.CONSTANTS:
        if not (path := results / f"shipped-tv-without-{network}.json").exists():
            pairs = synthetic_pairs(folder, material, scoring.TUNING_SEED, scoring.TUNING_PAIRS)
            tuning = MatchedPairs(shipped, pairs, folder / "matched/tuning")
            variant = scoring.best_constant(trained, network, tuning)
            label = f"{SHIPPED}, {network} of {variant.constants[network]}"
            Run(label, test.scores(variant)).write(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="real pairs, as for benchmarks.models")
    parser.add_argument("--material", type=Path, help="the folder that fetch_photos.py made")
    parser.add_argument("--folder", type=Path, default=Path("runs/comparisons"))
    parser.add_argument("--results", type=Path, help="by default FOLDER/results")
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2])
    options = parser.parse_args()
    fi.ops.keep_freed_memory()
    results = options.results or options.folder / "results"
    study = learning.Study(options.folder, options.material)
    compare(scoring.real_pairs(options.data), study, results, options.seeds)
    print_tables(results)


if __name__ == "__main__":
    main()
