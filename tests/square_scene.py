"""A small scene with exact flow, for tests of the shipped models."""

import cv2
import numpy as np


def square_scene():
    """Returns two uint8 frames and their flow: a bright square slides over a dark background."""
    random = np.random.default_rng(0)

    def texture(low, high):
        coarse = random.uniform(low, high, (27, 32, 3)).astype(np.float32)
        return cv2.resize(coarse, (96, 80)).astype(np.uint8)

    background, square = texture(20, 90), texture(170, 240)[:36, :36]
    first, second = background.copy(), np.roll(background, 1, axis=0)
    first[24:60, 26:62] = second[24:60, 34:70] = square
    flow = np.full((80, 96, 2), (0, 1), np.float32)
    flow[24:60, 26:62] = (8, 0)
    return first, second, flow
