"""What light, sensor and codec do to the frames."""

import fractions

import av
import cv2
import numpy as np

from ..scenes.sampling import Random, chance, log_uniform
from .optics import clouds

_LUMA = np.array([0.299, 0.587, 0.114])


def quantised(frame: np.ndarray) -> np.ndarray:
    return cv2.convertScaleAbs(np.maximum(frame, 0))


def graded(rng: Random, frames: list[np.ndarray], grey: bool) -> list[np.ndarray]:
    """One change of saturation, colour cast, brightness and contrast for both frames."""
    saturation = 0 if grey else rng.uniform(0.4, 1.3)
    cast = rng.lognormal(0, 0 if grey else rng.choice([0.02, 0.03, 0.1]), (3, 1))
    mixing = cast * (saturation * np.eye(3) + (1 - saturation) * _LUMA)
    luma = frames[0][::8, ::8] @ _LUMA
    gain, offset = log_uniform(rng, 0.75, 1.25), rng.normal(0, 6)
    if chance(rng, 0.6) and np.median(luma) > 12:
        # Cameras and colourists fill the range of greys, as raw renderings seldom do.
        gain = float(np.clip(rng.uniform(45, 75) / (luma.std() + 1), 0.8, 2))
        offset = (luma.mean() + rng.uniform(85, 135)) / 2 - gain * luma.mean()
        mixing = (mixing + (gain**0.5 - 1) * _LUMA) / gain**0.5
    dimming = log_uniform(rng, 0.3, 0.7) if chance(rng, 0.08) else 1
    matrix = dimming * np.column_stack([gain * mixing, np.full(3, offset)])
    return [cv2.transform(frame, matrix).clip(0, 300) for frame in frames]


def relit(rng: Random, frames: list[np.ndarray], strength: float) -> list[np.ndarray]:
    """Patches of light and shade that do not move with the scene."""
    drift = log_uniform(rng, 3, 300) * chance(rng, 0.7)
    fields = clouds(rng, frames[0].shape, log_uniform(rng, 60, 400), drift)
    sharpness = log_uniform(rng, 0.5, 6)
    gains = [1 + strength * np.tanh(sharpness * field) for field in fields]
    return [frame * cv2.merge([gain] * 3) for frame, gain in zip(frames, gains, strict=True)]


def exposed(rng: Random, frame: np.ndarray, strength: float, grey: bool) -> np.ndarray:
    """Another gain, offset, gamma and white balance. At strength 1, the gain may double."""
    gain, offset, gamma = strength * rng.uniform(-1, 1, 3)
    gains = 2.2**gain * rng.lognormal(0, 0 if grey else 0.06 * strength, (3, 1))
    curved = cv2.pow(np.maximum(frame, 0) / 255, 1.4**gamma)
    return cv2.transform(curved, np.column_stack([255 * gains * np.eye(3), [15 * offset] * 3]))


def noisy(rng: Random, frames: list[np.ndarray], sigma: float, grey: bool) -> list[np.ndarray]:
    """Read and shot noise, which demosaicing may have smoothed."""
    channels = 1 if grey or chance(rng, 0.25) else 3
    smoothed, shot, results = chance(rng, 0.3), chance(rng, 0.4), []
    for frame in frames:
        noise = rng.standard_normal((*frame.shape[:2], channels), np.float32)
        if smoothed:
            noise = 1.8 * cv2.GaussianBlur(noise, (3, 3), 0.6)
        if channels == 1:
            noise = cv2.merge([noise] * 3)
        if shot:
            noise *= np.sqrt(np.maximum(frame, 0) / 128 + 0.2)
        results.append(cv2.scaleAdd(noise, sigma, frame))
    return results


def _jpeg(frame: np.ndarray, quality: int) -> np.ndarray:
    data = cv2.imencode(".jpg", frame[..., ::-1], [cv2.IMWRITE_JPEG_QUALITY, quality])[1]
    return np.ascontiguousarray(cv2.imdecode(data, cv2.IMREAD_COLOR)[..., ::-1])


def _h264(frames: list[np.ndarray], quantiser: int) -> list[np.ndarray]:
    height, width = frames[0].shape[:2]
    encoder, decoder = av.CodecContext.create("libx264", "w"), av.CodecContext.create("h264", "r")
    encoder.height, encoder.width = height + height % 2, width + width % 2
    encoder.pix_fmt, encoder.time_base = "yuv420p", fractions.Fraction(1, 25)
    encoder.thread_count = decoder.thread_count = 1
    encoder.options = {"qp": str(quantiser), "preset": "veryfast"}
    packets = []
    for time, frame in enumerate(frames):
        even = np.pad(frame, [(0, height % 2), (0, width % 2), (0, 0)], "edge")
        picture = av.VideoFrame.from_ndarray(cv2.cvtColor(even, cv2.COLOR_RGB2YUV_I420), "yuv420p")
        picture.pts = time
        packets += encoder.encode(picture)
    packets += encoder.encode(None)
    pictures = [picture for packet in [*packets, None] for picture in decoder.decode(packet)]
    return [cv2.cvtColor(p.to_ndarray(), cv2.COLOR_YUV2RGB_I420)[:height, :width] for p in pictures]


def compressed(rng: Random, frames: list[np.ndarray], severity: float) -> list[np.ndarray]:
    """uint8 frames after JPEG or H.264, at a severity from 0 to 1."""
    if chance(rng, 0.5):
        return [_jpeg(frame, round(92 * 0.09**severity)) for frame in frames]
    order = rng.choice([1, -1])
    return _h264(frames[::order], round(22 + 20 * severity))[::order]
