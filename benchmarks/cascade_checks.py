"""What `cascade` claims beyond its error: its uncertainty, its occlusion, large frames, its solver.

python -m benchmarks.cascade_checks DATA

DATA is as for benchmarks.models.
"""

import argparse
import dataclasses
import statistics
from collections import defaultdict
from pathlib import Path

import numpy as np
from PIL import Image

import flowinpaint_tf as fi
from benchmarks.models import listed_pairs, model_errors
from flowinpaint_tf.evaluation.benchmark import Example, read_example
from flowinpaint_tf.models import cascade
from flowinpaint_tf.models.weights import load_shipped

SETS = ("sintel-final", "kitti")


def known_errors(flow: np.ndarray, example: Example) -> tuple[np.ndarray, np.ndarray]:
    errors = np.linalg.norm(flow - example.truth, axis=-1)
    return errors[np.isfinite(errors)], np.isfinite(errors)


def enlarged_flow(example: Example) -> np.ndarray:
    """From frames of twice the size with noise of one grey level, brought back to their own."""
    rng, (height, width) = np.random.default_rng(0), example.first.size

    def enlarged(rgb: np.ndarray) -> np.ndarray:
        picture = Image.fromarray(np.rint(rgb).astype(np.uint8))
        large = np.asarray(picture.resize((2 * width, 2 * height), Image.Resampling.BICUBIC))
        return np.clip(np.rint(large + rng.normal(0, 1, large.shape)), 0, 255).astype(np.uint8)

    flow = fi.estimate_flow(*(enlarged(x.rgb()) for x in example[:2]), model="cascade").flow
    return flow.reshape(height, 2, width, 2, 2).mean((1, 3)) / 2


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    root = parser.parse_args().data
    unsolved = dataclasses.replace(cascade.QUALITIES["balanced"], solver_iterations=(0, 0, 0, 0))
    without_solver = cascade.build(unsolved, "auto")
    load_shipped("cascade", without_solver.layers)
    ablated = model_errors(root, without_solver, SETS)

    ratios: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for name in SETS:
        for label, pair in listed_pairs(root, name):
            example = read_example(pair)
            result = fi.estimate_flow(pair.first, pair.second, model="cascade")
            errors, known = known_errors(result.flow, example)
            expected = result.uncertainty[known]
            figures = {
                "Error of the four fifths of pixels with the least uncertainty": errors[
                    np.argsort(expected)[: len(errors) * 4 // 5]
                ].mean(),
                "Mean uncertainty": expected.mean(),
                "Error on frames enlarged twice": known_errors(enlarged_flow(example), example)[
                    0
                ].mean(),
                "Error of the same weights with no solver iterations": ablated[name][label],
            }
            for figure, value in figures.items():
                ratios[figure][name].append(value / errors.mean())
    print(f"| Over the pair's mean error | {' | '.join(SETS)} |\n| --- | --: | --: |")
    for figure, by_set in ratios.items():
        means = (f"{statistics.geometric_mean(values):.2f}" for values in by_set.values())
        print(f"| {figure} | {' | '.join(means)} |")
    report = fi.evaluation.evaluate("sintel-final", root / "sintel", model="cascade")
    print(
        "\nOcclusion on Sintel final:",
        report["overall"]["sintel-final"]["mean_of_pixels"]["occlusion"],
    )


if __name__ == "__main__":
    main()
