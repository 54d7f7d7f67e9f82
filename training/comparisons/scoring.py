"""Scores second stages that share their features, pair by pair."""

import dataclasses
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import keras
import numpy as np
import tensorflow as tf

from benchmarks.models import SETS, listed_pairs
from flowinpaint_tf.evaluation import score_flow
from flowinpaint_tf.evaluation.benchmark import read_example
from flowinpaint_tf.io.atomic import atomic_file
from flowinpaint_tf.layers.confidence_features import CellSuppression
from training.comparisons.results import SYNTHETIC, Scores, typical_error
from training.matched_frames import first_stage
from training.paper_models import scenes

TUNING_SEED, TEST_SEED = 999, 998
SYNTHETIC_SIZE, TEST_PAIRS, TUNING_PAIRS = (256, 384), 400, 16
# Each network is also replaced by the best of these, chosen on the tuning pairs.
CONSTANTS = {"confidence": (0.0001, 0.0005, 0.003, 0.02, 0.1), "diffusion": (0.1, 0.4, 1.0)}


class Pair(NamedTuple):
    set: str
    name: str
    frames: list[np.ndarray]
    truth: np.ndarray
    visible_truth: np.ndarray | None


@dataclasses.dataclass
class Variant:
    """A model's confidence and diffusion networks, or constants in their place, and a solver."""

    model: keras.Model
    solver: keras.Layer | None  # None leaves the matches as they are.
    constants: dict[str, float] = dataclasses.field(default_factory=dict)

    def flow(self, first: tf.Tensor, matches: tf.Tensor, features: tf.Tensor) -> tf.Tensor:
        if self.solver is None:
            return matches
        confidence, weights = (
            tf.ones_like(matches[..., :channels]) * self.constants[name]
            if name in self.constants
            else self.model.get_layer(name)(source)
            for name, source, channels in (("confidence", features, 1), ("diffusion", first, 2))
        )
        return self.solver([matches, CellSuppression()(confidence), weights])


def real_pairs(root: Path) -> Iterator[Pair]:
    for name in SETS:
        for label, pair in listed_pairs(root, name):
            first, second, truth, visible_truth, _ = read_example(pair)
            yield Pair(name, label, [first.rgb(), second.rgb()], truth, visible_truth)


def synthetic_pairs(folder: Path, material: Path | None, seed: int, count: int) -> Iterator[Pair]:
    pairs = scenes(folder, material, SYNTHETIC_SIZE, 0, seed).take(count).as_numpy_iterator()
    for number, (frames, flow, occlusion) in enumerate(pairs):
        yield Pair(SYNTHETIC, str(number), list(frames), flow, np.where(occlusion, np.nan, flow))


class MatchedPairs:
    """Runs the first stage once, and keeps its results in `folder`."""

    def __init__(self, model: keras.Model, pairs: Iterable[Pair], folder: Path) -> None:
        """`pairs` is read only if `folder` is not complete."""
        self._folder, complete = folder, folder / "complete"
        if complete.exists():
            return
        folder.mkdir(parents=True, exist_ok=True)
        match = tf.function(first_stage(model), input_signature=[[_maps(3), _maps(3)]])
        for number, pair in enumerate(pairs):
            if (path := folder / f"{number:04}.npz").exists():
                continue
            matches, features = match([frame[None] for frame in pair.frames])
            truths = np.stack([x for x in (pair.truth, pair.visible_truth) if x is not None])
            inputs = {"first": pair.frames[0][None], "matches": matches, "features": features}
            with atomic_file(path) as draft, open(draft, "wb") as file:
                np.savez(file, set=pair.set, name=pair.name, truths=truths, **inputs)
        complete.touch()

    def scores(self, variant: Variant) -> Scores:
        estimate = tf.function(variant.flow, [_maps(3), _maps(2), _maps(5)], autograph=False)
        scores: Scores = {}
        for path in sorted(self._folder.glob("[0-9]*.npz")):
            with np.load(path) as pair:
                flow = estimate(pair["first"], pair["matches"], pair["features"])[0]
                regions = filter(None, (score_flow(flow, truth) for truth in pair["truths"]))
                values = [round(x[name], 4) for x in regions for name in ("epe", "over_3px")]
                scores.setdefault(str(pair["set"]), {})[str(pair["name"])] = values
        return scores


def best_constant(trained: Variant, network: str, tuning: MatchedPairs) -> Variant:
    def error(variant: Variant) -> float:
        pairs = tuning.scores(variant)[SYNTHETIC].values()
        return typical_error(values[0] for values in pairs)

    tried = [dataclasses.replace(trained, constants={network: x}) for x in CONSTANTS[network]]
    return min(tried, key=error)


def _maps(channels: int) -> tf.TensorSpec:
    return tf.TensorSpec([1, None, None, channels])
