"""Trains `tv` and `tgv`: python -m training.paper_models --photos FOLDER"""

from collections.abc import Callable
from typing import Any, NamedTuple

import keras
import tensorflow as tf

import flowinpaint_tf as fi
from training.muon import ConvolutionMuon
from training.recipe import VALIDATION_SEED, Recipe, copy_networks, trapezoid, visible_only
from training.second_stage import through_solver, warm_start

# Small frames have far fewer false matches than real ones, so the second stage matches large
# frames over the real search range, and trains on crops of the result.
FRAME = (320, 640)
MAX_MOTION = 180
TRAINING_ITERATIONS = (600, 300, 150)


class FeaturePhase(NamedTuple):
    name: str
    seed: int
    size: tuple[int, int]
    batch: int
    scenes: dict[str, Any]
    minutes: float
    rate: float
    decay: float


class Phase(NamedTuple):
    name: str
    seed: int
    regularizer: str
    view: Callable[[keras.Model], keras.Model]
    crop: tuple[int, int]
    crops_per_frame: int
    minutes: float
    rate: float
    decay: float
    veiled: float = 0.3
    min_motion: float = 16
    mixed_frames: int = 12
    shading: float = 0


HARD_SCENES = {"min_motion": 14, "max_motion": 100, "veiled": 0.4}
STILL_SCENES = {"min_motion": 10, "max_motion": 100, "veiled": 0.45, "shading": 14}
PHASES = (
    FeaturePhase("features", 1, (144, 160), 2, {"max_motion": 80}, 26, 4e-3, 0.7),
    Phase("warm", 2, "tv", warm_start, (96, 128), 12, 11, 2e-3, 0.7, veiled=0),
    FeaturePhase("features-hard", 2, (160, 192), 1, HARD_SCENES, 24, 2e-3, 0.9),
    Phase("warm-hard", 3, "tv", warm_start, (128, 160), 7, 11, 1.5e-3, 0.9),
    Phase("tv", 4, "tv", through_solver, (256, 320), 3, 13, 1e-4, 0.8, 0.6, 48, 3),
    Phase("static", 6, "tv", warm_start, (128, 160), 6, 5.5, 6e-4, 0.9, 0.7, 48, 4, 18),
    Phase("tv-static", 7, "tv", through_solver, (256, 320), 3, 2.5, 3e-5, 0.8, 0.7, 48, 1, 18),
    FeaturePhase("features-still", 8, (160, 192), 1, STILL_SCENES, 16, 1.6e-3, 0.9),
)


def train_features(recipe: Recipe, phase: FeaturePhase, previous: Any) -> keras.Model:
    """The first stage. The features see 33 pixels, so small frames serve."""

    def pairs(seed: int, start: int = 0) -> tf.data.Dataset:
        scenes = recipe.scenes(phase.size, seed, occlusion=True, start=start, **phase.scenes)
        return scenes.map(visible_only).batch(phase.batch)

    model = fi.build_model(features=None, max_displacement=phase.scenes["max_motion"])
    copy_networks(previous, model)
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


def matched_crops(recipe: Recipe, model: keras.Model, phase: Phase, seed: int, start: int) -> Any:
    matches = model.get_layer("stages").output[0]
    first_stage = keras.Model(model.inputs, [matches, model.get_layer("evidence").output])

    def match(frames: Any, truth: tf.Tensor) -> tf.Tensor:
        return tf.concat([frames[0], *first_stage(list(frames)), truth], -1)[0]

    def crops(index: tf.Tensor, stacked: tf.Tensor) -> tf.data.Dataset:
        def crop(number: tf.Tensor) -> tf.Tensor:
            key = tf.stack([tf.constant(seed, tf.int64), index * phase.crops_per_frame + number])
            room = tf.constant(FRAME) - phase.crop
            # Even corners keep the 2x2 cells whole. The border gets more than its share, because
            # what leaves the frame is hard.
            corner = tf.random.stateless_uniform([2], key, -0.15, 1.15) * tf.cast(room, tf.float32)
            top, left = tf.unstack(tf.clip_by_value(tf.cast(corner, tf.int32), 0, room) // 2 * 2)
            return tf.slice(stacked, [top, left, 0], [*phase.crop, 12])

        return tf.data.Dataset.range(phase.crops_per_frame).map(crop)

    def split(stacked: tf.Tensor) -> Any:
        *inputs, truth = tf.split(stacked, [3, 2, 5, 2], -1)
        return tuple(inputs), truth

    scenes = recipe.scenes(
        FRAME,
        seed,
        veiled=phase.veiled,
        shading=phase.shading,
        min_motion=phase.min_motion,
        max_motion=MAX_MOTION,
        start=start,
    )
    return scenes.batch(1).map(match).enumerate(start).flat_map(crops).map(split)


def train_inpainting(recipe: Recipe, phase: Phase, previous: Any) -> keras.Model:
    """The second stage: the confidence and diffusion networks, and beta, through the solver."""
    model = fi.build_model(
        regularizer=phase.regularizer,
        iterations=TRAINING_ITERATIONS,
        features=None,
        precision="auto",
    )
    copy_networks(previous, model)
    trained = phase.view(model)

    def batches(step: int) -> tf.data.Dataset:
        crops = matched_crops(recipe, model, phase, phase.seed, step // phase.crops_per_frame)
        return crops.shuffle(phase.mixed_frames * phase.crops_per_frame, seed=phase.seed).batch(1)

    def validation() -> tf.data.Dataset:
        sparse = phase._replace(crops_per_frame=2)
        return matched_crops(recipe, model, sparse, VALIDATION_SEED, 0).take(8).batch(1).cache()

    schedule = trapezoid(phase.rate, decay=phase.decay)
    recipe.phase(
        phase.name,
        model,
        trained,
        batches,
        minutes=phase.minutes,
        schedule=schedule,
        validation=validation,
    )
    return model


def main() -> None:
    recipe = Recipe.from_command_line(__doc__)
    model = None
    for phase in PHASES:
        if isinstance(phase, FeaturePhase):
            model = train_features(recipe, phase, model)
        else:
            model = train_inpainting(recipe, phase, model)


if __name__ == "__main__":
    main()
