"""A model whose right answer is known without training: it follows the centre of brightness."""

from types import SimpleNamespace

import keras
import numpy as np
import pytest
import tensorflow as tf
from PIL import Image

from flowinpaint_tf.inference import graphs


def spot(x, y, size=(40, 60)):
    """A black uint8 frame with a white 4×4 square whose corner is at (x, y)."""
    frame = np.zeros((*size, 3), np.uint8)
    frame[y : y + 4, x : x + 4] = 255
    return frame


def save(path, frame):
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(frame).save(path)
    return path


def _centre(frame):
    mass = tf.reduce_sum(frame, axis=-1, keepdims=True) + 1e-9
    rows, columns = tf.range(tf.shape(frame)[1]), tf.range(tf.shape(frame)[2])
    positions = tf.cast(tf.stack(tf.meshgrid(columns, rows), axis=-1), tf.float32)
    return tf.reduce_sum(mass * positions, (1, 2), True) / tf.reduce_sum(mass, (1, 2), True)


def _stages(inputs):
    """Confidence and diffusion hand back the frames, so that tests see what the model was given."""
    first, second, start, end = inputs
    flow = tf.zeros_like(first[..., :2]) + (end - start)
    return {
        "flow": flow,
        "matches": 2 * flow,
        "confidence": first[..., :1] / 255,
        "diffusion": second[..., 1:] / 255,
    }


@pytest.fixture
def tracker(monkeypatch):
    """Makes every model name load the tracker, and counts what is done with it."""
    counts = SimpleNamespace(loads=[], traces=0, encodes=0)
    encode = graphs.FlowGraphs.encode

    def load_model(name, *, quality, precision=None):
        counts.loads.append((str(name), quality))
        return keras.Model()

    def encoder(frame):
        counts.traces += 1
        return [_centre(frame)]

    def counting_encode(self, rgb):
        counts.encodes += 1
        return encode(self, rgb)

    monkeypatch.setattr(graphs.models, "load_model", load_model)
    monkeypatch.setattr(graphs.models, "split_model", lambda model: (encoder, _stages))
    monkeypatch.setattr(graphs.FlowGraphs, "encode", counting_encode)
    graphs._load.cache_clear()
    yield counts
    graphs._load.cache_clear()
