"""Scores second stages that share their features, in the paper's columns."""

import dataclasses
import itertools
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import keras
import numpy as np
import tensorflow as tf

import flowinpaint_tf as fi
from benchmarks.models import USUAL_SETS, listed_pairs
from flowinpaint_tf.evaluation import score_flow
from flowinpaint_tf.evaluation.benchmark import read_example
from flowinpaint_tf.evaluation.scores import average_scores
from flowinpaint_tf.layers.confidence_features import CellSuppression
from training.matched_frames import first_stage

VALIDATION_SEED, TEST_SEED = 999, 998
SYNTHETIC_PAIRS = 200
# Each network is also replaced by the best of these, chosen on other synthetic pairs.
CONSTANTS = {"confidence": (0.0001, 0.0005, 0.003, 0.02, 0.1), "diffusion": (0.1, 0.4, 1.0)}
_SHORT, _LONG = ("epe", "over_3px"), ("epe", "over_3px", "over_4px", "over_5px")
COLUMNS = {"sintel-final": _SHORT, "kitti": _LONG, "middlebury": _SHORT, "synthetic": _SHORT}


class Pair(NamedTuple):
    set: str
    frames: list[np.ndarray]
    truths: dict[str, np.ndarray | None]  # of the pixels that are not occluded, and of all


@dataclasses.dataclass
class Variant:
    """A model's confidence and diffusion networks, or constants in their place, and a solver."""

    model: keras.Model
    solver: keras.Layer
    constants: dict[str, float] = dataclasses.field(default_factory=dict)


class Estimator:
    """Runs the first stage, and each network, once a pair."""

    def __init__(self, model: keras.Model) -> None:
        self._first_stage = first_stage(model)
        self._suppression = CellSuppression()
        self._graphs: dict[int, Any] = {}

    def flows(self, pair: Pair, variants: dict[str, Variant]) -> Iterator[tuple[str, np.ndarray]]:
        frames = [tf.constant(frame[None]) for frame in pair.frames]
        matches, features = self._call(self._first_stage, frames)
        yield "Quad fit", matches.numpy()[0]
        maps: dict[int, list[tf.Tensor]] = {}
        for label, variant in variants.items():
            model = variant.model
            if id(model) not in maps:
                sources = {"confidence": features, "diffusion": frames[0]}
                maps[id(model)] = [self._call(model.get_layer(n), x) for n, x in sources.items()]
            confidence, weights = (
                tf.fill(values.shape, variant.constants[name])
                if name in variant.constants
                else values
                for name, values in zip(CONSTANTS, maps[id(model)], strict=True)
            )
            problem = [matches, self._suppression(confidence), weights]
            yield label, self._call(variant.solver, problem).numpy()[0]

    def _call(self, layer: keras.Layer, inputs: Any) -> Any:
        if id(layer) not in self._graphs:
            specs = tf.nest.map_structure(
                lambda x: tf.TensorSpec([1, None, None, x.shape[3]]), inputs
            )
            graph = tf.function(lambda x: layer(x), autograph=False)
            self._graphs[id(layer)] = graph.get_concrete_function(specs)
        return self._graphs[id(layer)](inputs)


def real_pairs(root: Path) -> Iterator[Pair]:
    for name in USUAL_SETS:
        for _, pair in listed_pairs(root, name):
            example = read_example(pair)
            frames = [example.first.rgb(), example.second.rgb()]
            yield Pair(name, frames, {"noc": example.visible_truth, "all": example.truth})


def synthetic_pairs(photos: Path | None, seed: int, count: int) -> Iterator[Pair]:
    pairs = fi.data.synthetic(
        size=(128, 192), seed=seed, photos=photos, occlusion=True, max_motion=64
    )
    for frames, flow, occlusion in pairs.take(count).as_numpy_iterator():
        truths = {"noc": np.where(occlusion > 0, np.nan, flow), "all": flow}
        yield Pair("synthetic", list(frames), truths)


def mean_scores(estimator: Estimator, pairs: Iterator[Pair], variants: dict[str, Variant]) -> dict:
    """By set, variant and region. Each pair counts alike."""
    scores = defaultdict(list)
    for pair in pairs:
        for label, flow in estimator.flows(pair, variants):
            for region, truth in pair.truths.items():
                if truth is not None and (score := score_flow(flow, truth)):
                    scores[pair.set, label, region].append(score)
    return {key: average_scores(values, by_pixel=False) for key, values in scores.items()}


def best_constants(
    photos: Path | None, estimator: Estimator, trained: Variant
) -> dict[str, Variant]:
    best = {}
    for name, values in CONSTANTS.items():
        tried = {
            f"tv, {name} = {value}": dataclasses.replace(trained, constants={name: value})
            for value in values
        }
        scores = mean_scores(estimator, synthetic_pairs(photos, VALIDATION_SEED, 16), tried)
        _, label = min((scores["synthetic", label, "all"]["epe"], label) for label in tried)
        best[label] = tried[label]
    return best


def print_tables(root: Path, photos: Path | None, variants: dict[str, Variant]) -> None:
    """`variants["tv"]` is the shipped model, whose features all share."""
    estimator = Estimator(variants["tv"].model)
    variants = variants | best_constants(photos, estimator, variants["tv"])
    pairs = itertools.chain(real_pairs(root), synthetic_pairs(photos, TEST_SEED, SYNTHETIC_PAIRS))
    scores = mean_scores(estimator, pairs, variants)
    for name, measures in COLUMNS.items():
        regions = [region for region in ("noc", "all") if (name, "tv", region) in scores]
        columns = list(itertools.product(regions, measures))
        counts = ", ".join(f"{r}: {scores[name, 'tv', r]['pairs']} pairs" for r in regions)
        print(
            f"\n| {name} ({counts}) |", *(f"{measure}, {region} |" for region, measure in columns)
        )
        print("| --- |" + " --: |" * len(columns))
        for label in ("Quad fit", *variants):
            cells = (f"{scores[name, label, region][measure]:.2f} |" for region, measure in columns)
            print(f"| {label} |", *cells)
