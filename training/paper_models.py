"""Trains `tv` and `tgv`: python -m training.paper_models --photos FOLDER"""

from typing import Any, NamedTuple

import keras
import tensorflow as tf

import flowinpaint_tf as fi
from flowinpaint_tf.layers.evidence import CellSuppression
from training.muon import ConvolutionMuon
from training.recipe import VALIDATION_SEED, Recipe, trapezoid, visible_only

# Small frames have far fewer false matches than real ones, so the second stage matches large
# frames over the real search range, and trains on crops of the result.
FRAME = (320, 640)
MAX_MOTION = 180
TRAINING_ITERATIONS = (1000, 400, 300)


class Phase(NamedTuple):
    name: str
    regularizer: str
    crop: tuple[int, int]
    crops_per_frame: int
    minutes: float
    rate: float
    decay: float


PHASES = (Phase("tv-small", "tv", (128, 128), 16, 15, 3e-3, 0.3),)


def train_features(recipe: Recipe) -> keras.Model:
    """The first stage. The features see 33 pixels, so small frames serve."""
    batch = 2

    def pairs(seed: int, start: int = 0) -> tf.data.Dataset:
        scenes = recipe.scenes((144, 160), seed, occlusion=True, max_motion=80, start=start)
        return scenes.map(visible_only).batch(batch)

    model = fi.build_model(features=None, max_displacement=80)
    matching = fi.matching_model(model)
    matching.compile(ConvolutionMuon(weight_decay=0.03), fi.losses.Matching())
    recipe.phase(
        "features",
        model,
        matching,
        lambda step: pairs(1, step * batch).prefetch(2),
        minutes=26,
        schedule=trapezoid(4e-3, decay=0.7),
        validation=lambda: pairs(VALIDATION_SEED).take(16).cache(),
    )
    return model


def second_stage(model: keras.Model, solver: keras.Layer) -> keras.Model:
    """The model from `[first, matches, evidence]` on."""
    first, matches, evidence = (keras.Input((None, None, channels)) for channels in (3, 2, 5))
    confidence = CellSuppression()(model.get_layer("confidence")(evidence))
    flow = solver([matches, confidence, model.get_layer("diffusion")(first)])
    return keras.Model([first, matches, evidence], flow)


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

    scenes = recipe.scenes(FRAME, seed, min_motion=6, max_motion=MAX_MOTION, start=start)
    return scenes.batch(1).map(match).enumerate(start).flat_map(crops).map(split)


def train_inpainting(recipe: Recipe, phase: Phase, seed: int, previous: keras.Model) -> keras.Model:
    """The second stage: the confidence and diffusion networks, and beta, through the solver."""
    model = fi.build_model(
        regularizer=phase.regularizer,
        iterations=TRAINING_ITERATIONS,
        features=None,
        precision="auto",
    )
    for layer in previous.layers:
        if layer.weights:
            model.get_layer(layer.name).set_weights(layer.get_weights())
    trained = second_stage(model, model.get_layer("inpainting"))
    # Every step's gradient is clipped, so that no single scene can dominate.
    optimizer = ConvolutionMuon(weight_decay=0.03, global_clipnorm=1.0)
    trained.compile(optimizer, fi.losses.FlowHuber(), metrics=[fi.metrics.EndPointError()])

    def batches(step: int) -> tf.data.Dataset:
        crops = matched_crops(recipe, model, phase, seed, step // phase.crops_per_frame)
        return crops.shuffle(12 * phase.crops_per_frame, seed=seed).batch(1)

    def validation() -> tf.data.Dataset:
        sparse = phase._replace(crops_per_frame=2)
        return matched_crops(recipe, model, sparse, VALIDATION_SEED, 0).take(16).batch(1).cache()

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
    model = train_features(recipe)
    for seed, phase in enumerate(PHASES, start=2):
        model = train_inpainting(recipe, phase, seed, model)


if __name__ == "__main__":
    main()
