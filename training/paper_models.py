"""Trains `tv` and `tgv`: python -m training.paper_models --photos FOLDER"""

from collections.abc import Callable
from typing import Any, NamedTuple

import keras
import tensorflow as tf

import flowinpaint_tf as fi
from training.feature_views import batches_for, feature_view
from training.matched_frames import MatchedFrames
from training.muon import ConvolutionMuon
from training.recipe import VALIDATION_SEED, Recipe, copy_networks, trapezoid
from training.round_losses import FitLoss, SearchLoss
from training.scenes import Scenes
from training.second_stage import guided, through_solver, warm_start

TRAINING_ITERATIONS = (600, 300, 150)


class FeaturePhase(NamedTuple):
    name: str
    seed: int
    scenes: Scenes
    minutes: float
    rate: float
    decay: float = 0.9
    batch: int = 1
    sampled: bool = False  # the cheaper losses of round_losses.py, in place of the paper's


class Frames(NamedTuple):
    """Matched frames. Phases that have the same features may share them."""

    seed: int
    scenes: Scenes


class Phase(NamedTuple):
    name: str
    view: Callable[[keras.Model], keras.Model]
    frames: Frames
    crop: tuple[int, int]
    minutes: float
    rate: float
    crops_per_frame: int = 1
    frame_count: int = 10**6  # after this many, they repeat
    decay: float = 0.9
    regularizer: str = "tv"


def large_frames(seed: int, least_motion: float, *veils: float) -> Frames:
    return Frames(seed, Scenes((320, 640), (least_motion, 180), *veils))


SMALL, LARGE = (128, 160), (256, 320)
# Otherwise the features learn where the border is, and flat areas near it match at no motion.
SHAKEN = Scenes((224, 288), (8, 100), 0.45, 14, crop=(144, 176), crops=3, shaken=0.9)
OPAQUE = large_frames(12, 30, 0.65, 12, 0.7)
PHASES = (
    FeaturePhase("features", 1, Scenes((144, 160), (0, 80)), 26, 4e-3, decay=0.7, batch=2),
    Phase("warm", warm_start, large_frames(2, 16, 0), (96, 128), 11, 2e-3, 12, decay=0.7),
    FeaturePhase("features-hard", 2, Scenes((160, 192), (14, 100), 0.4), 24, 2e-3),
    Phase("warm-hard", warm_start, large_frames(3, 16, 0.3), SMALL, 11, 1.5e-3, 7),
    Phase("tv", through_solver, large_frames(4, 48, 0.6), LARGE, 13, 1e-4, 3),
    Phase("static", warm_start, large_frames(6, 48, 0.7, 18), SMALL, 5.5, 6e-4, 6),
    Phase("tv-static", through_solver, large_frames(7, 48, 0.7, 18), LARGE, 2.5, 3e-5, 3),
    FeaturePhase("features-still", 8, Scenes((160, 192), (10, 100), 0.45, 14), 16, 1.6e-3),
    Phase("warm-still", warm_start, large_frames(9, 30, 0.55, 18), SMALL, 11, 1e-3, 8),
    FeaturePhase("features-shaken", 11, SHAKEN, 16, 1.5e-3, sampled=True),
    Phase("warm-shaken", warm_start, OPAQUE, SMALL, 6, 8e-4, 5),
)
# Both start where PHASES end, and `TGV` takes as many steps as `TV` did.
TV = Phase("tv-final", through_solver, large_frames(10, 20, 0.5, 12, 0.7), (192, 320), 20, 1e-4)
TGV = TV._replace(name="tgv-final", regularizer="tgv")
# The shipped `tv` goes on from `TV`.
GUIDED = Phase("tv-guided", guided, OPAQUE, (192, 320), 8, 2e-4, frame_count=100)


def train_features(recipe: Recipe, phase: FeaturePhase, previous: Any) -> keras.Model:
    """The first stage. The features see 33 pixels, so small frames serve."""

    def visible_only(frames: Any, flow: tf.Tensor, occlusion: tf.Tensor) -> tuple[Any, tf.Tensor]:
        return frames, tf.where(occlusion > 0, float("nan"), flow)

    def pairs(seed: int, start: int = 0) -> tf.data.Dataset:
        scenes = phase.scenes if seed == phase.seed else phase.scenes.unshuffled()
        source = scenes.pairs(recipe.photos, seed, start)
        if phase.sampled:
            return batches_for(matching, source, phase.batch)
        return source.map(visible_only).batch(phase.batch)

    model = fi.build_model(features=None, max_displacement=int(phase.scenes.motion[1]))
    copy_networks(previous, model)
    if phase.sampled:
        matching = feature_view(model, [FitLoss(2), SearchLoss(2)], loss_weights=[0.5, 1])
    else:
        matching = fi.matching_model(model)
        matching.compile(ConvolutionMuon(weight_decay=0.03), fi.losses.Matching())
    recipe.phase(
        phase.name,
        model,
        matching,
        lambda step: pairs(phase.seed, step * phase.batch).prefetch(2),
        minutes=phase.minutes,
        schedule=trapezoid(phase.rate, decay=phase.decay),
        validation=lambda: pairs(VALIDATION_SEED).take(16).cache(),
    )
    return model


def training_model(previous: keras.Model, regularizer: str = "tv") -> keras.Model:
    model = fi.build_model(
        regularizer=regularizer, iterations=TRAINING_ITERATIONS, features=None, precision="auto"
    )
    copy_networks(previous, model)
    return model


def train_inpainting(
    recipe: Recipe, phase: Phase, model: keras.Model, steps: int | None = None
) -> None:
    """The second stage: the confidence and diffusion networks, and beta."""
    seed, scenes = phase.frames
    folder = recipe.runs / "matched" / str(seed)
    frames = MatchedFrames(model, scenes, recipe.photos, seed, folder)
    unseen = MatchedFrames(model, scenes, recipe.photos, VALIDATION_SEED, folder / "validation")

    def batches(step: int) -> tf.data.Dataset:
        each = phase.crops_per_frame
        crops = frames.crops(phase.crop, step, frames=phase.frame_count, per_frame=each)
        return crops.shuffle(each**2, seed=seed).batch(1)

    recipe.phase(
        phase.name,
        model,
        phase.view(model),
        batches,
        **{"steps": steps} if steps else {"minutes": phase.minutes},
        schedule=trapezoid(phase.rate, decay=phase.decay),
        validation=lambda: unseen.crops(phase.crop, frames=4).take(8).batch(1).cache(),
        validate_every=20,
    )


def common_start(recipe: Recipe) -> keras.Model:
    model = None
    for phase in PHASES:
        if isinstance(phase, FeaturePhase):
            model = train_features(recipe, phase, model)
        else:
            model = training_model(model)
            train_inpainting(recipe, phase, model)
    return model


def finish(recipe: Recipe, start: keras.Model, phase: Phase) -> keras.Model:
    """Trains a copy of `start`: for its minutes if the phase is `TV`, else for as many steps."""
    model = training_model(start, phase.regularizer)
    train_inpainting(recipe, phase, model, None if phase is TV else recipe.steps_of(TV.name))
    return model


def main() -> None:
    recipe = Recipe.from_command_line(__doc__)
    start = common_start(recipe)
    train_inpainting(recipe, GUIDED, finish(recipe, start, TV))
    finish(recipe, start, TGV)


if __name__ == "__main__":
    main()
