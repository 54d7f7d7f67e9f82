"""What the recipes share: their command line, and how a phase is run."""

import argparse
import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import Any

import keras
import tensorflow as tf

import flowinpaint_tf as fi
from flowinpaint_tf.models.weights import load_networks, save_networks

VALIDATION_SEED, TEST_SEED = 999, 998


@dataclasses.dataclass
class Recipe:
    """A sequence of phases. Each has a folder of its own, resumes there, and is not repeated."""

    runs: Path
    photos: Path | None
    until: str | None
    data: Path | None = None

    @classmethod
    def from_command_line(cls, description: str | None, *, scores: bool = False) -> "Recipe":
        parser = argparse.ArgumentParser(description=description)
        if scores:
            parser.add_argument("data", type=Path, help="real pairs, as for benchmarks.models")
        parser.add_argument("--runs", type=Path, default=Path("runs"), help="for checkpoints")
        parser.add_argument("--photos", type=Path, help="the folder that fetch_photos.py made")
        parser.add_argument("--until", metavar="PHASE", help="stop after this phase")
        if fi.ops.has_reduced_precision():
            keras.config.set_dtype_policy("mixed_bfloat16")
        return cls(**vars(parser.parse_args()))

    def phase(
        self,
        name: str,
        model: keras.Model,
        trained: keras.Model,
        make_data: Callable[[int], tf.data.Dataset],
        validation: Callable[[], tf.data.Dataset] | None,
        **options: Any,
    ) -> None:
        """Fits `trained`, a compiled view of `model`, and stores the networks in the folder."""
        folder = self.runs / name
        weights = folder / "networks.weights.h5"
        if weights.exists():
            load_networks(model.layers, weights)
        else:
            history = fi.training.train(
                trained,
                make_data,
                folder,
                save=model,
                validation=validation and validation(),
                on_checkpoint=lambda progress: print(name, progress, flush=True),
                **options,
            )
            (folder / "steps.txt").write_text(f"{history[-1].step}\n")
            save_networks(model.layers, weights)
        if name == self.until:
            raise SystemExit

    def steps_of(self, name: str) -> int:
        return int((self.runs / name / "steps.txt").read_text())


def trapezoid(peak: float, *, decay: float = 0.5) -> Callable[[float], float]:
    """A short warm-up, a plateau, then a straight fall over the last `decay` of the budget."""
    return lambda spent: peak * min(0.05 + spent / 0.02, 1.0, 0.01 + (1 - spent) / decay)


def copy_networks(source: keras.Model | None, target: keras.Model) -> None:
    for layer in source.layers if source else ():
        if layer.weights:
            target.get_layer(layer.name).set_weights(layer.get_weights())
