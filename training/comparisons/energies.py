"""The rows of the paper's comparisons."""

from collections.abc import Sequence
from typing import NamedTuple

import keras

import flowinpaint_tf as fi
from training.comparisons import linear

PAPER_ITERATIONS = (2000, 2000, 4000)


class Energy(NamedTuple):
    label: str
    layer: type[keras.Layer]
    divisor: int = 1  # of the iterations, in training and in scoring

    def solver(self, iterations: Sequence[int], **options: float) -> keras.Layer:
        counts = [count // self.divisor for count in iterations]
        return self.layer(counts, starting_levels=3, **options)


# By the name of the run.
ENERGIES = {
    "tv": Energy("TV", fi.layers.TVInpainting),
    "tgv": Energy("TGV", fi.layers.TGVInpainting),
    "tv-tenth": Energy("TV at a tenth", fi.layers.TVInpainting, 10),
    "l2-reg": Energy("L2²-Reg", linear.SquaredRegularizer),
    "l2-all": Energy("L2²-All", linear.SquaredEverything),
    "bi-laplacian": Energy("Bi-Laplacian", linear.BiLaplacian),
}
