"""Seeded inputs, under the names of the ops' arguments."""

import numpy as np


def features(shape, dtype=np.float32, seed=0):
    first, second = np.random.default_rng(seed).normal(size=(2, *shape)).astype(dtype)
    return {"first": first, "second": second}


def tied_features(shape, dtype=np.float32, seed=0):
    """−1, 0 and 1: products are exact in any order, and many costs tie."""
    first, second = np.random.default_rng(seed).integers(-1, 2, (2, *shape)).astype(dtype)
    return {"first": first, "second": second}


def coarse_flow(shape, reach=2, seed=0):
    batch, height, width = shape[:3]
    size = (batch, (height + 1) // 2, (width + 1) // 2, 2)
    return np.random.default_rng(seed).integers(-reach, reach + 1, size, np.int32)


def flow(shape, dtype=np.float32, seed=0):
    return np.random.default_rng(seed).uniform(-3, 3, (*shape[:3], 2)).astype(dtype)


def inpainting(shape, dtype=np.float32, seed=0):
    """Noise that reaches both of Huber's branches, with some zero confidences and weights."""
    random, pixels = np.random.default_rng(seed), shape[:3]
    confidence = random.uniform(0.01, 0.5, (*pixels, 1)) * (random.random((*pixels, 1)) > 0.3)
    weights = random.uniform(0.05, 0.95, (*pixels, 2)) * (random.random((*pixels, 2)) > 0.2)
    problem = {"data": random.normal(0, 0.15, shape), "confidence": confidence, "weights": weights}
    return {name: value.astype(dtype) for name, value in problem.items()}


def solver(name, shape, dtype=np.float32, seed=0, *, beta_map=True, initial=True):
    """Every tensor that `tv_inpaint` or `tgv_inpaint` takes."""
    random, extra = np.random.default_rng(seed + 1), {}
    if initial:
        extra["initial"] = random.normal(0, 0.15, shape)
    if name == "tgv_inpaint":
        extra["beta"] = random.uniform(0.2, 3, (*shape[:3], 1) if beta_map else ())
        if initial:
            extra["initial_slopes"] = random.normal(0, 0.1, (*shape, 2))
        if initial and beta_map:
            extra["gate"] = random.uniform(0, 0.99, (*shape[:3], 1))
    return inpainting(shape, dtype, seed) | {k: np.asarray(v, dtype) for k, v in extra.items()}


OPS = (
    "min_projected_correlation",
    "bidirectional_correlation",
    "quad_fit",
    "local_correlation",
    "tv_inpaint",
    "tgv_inpaint",
    "warp",
    "convex_upsample",
)


def resampling(name, shape, dtype=np.float32, seed=0):
    """Both tensors of `warp` or `convex_upsample`."""
    values = {"values": features(shape, dtype, seed)["first"]}
    if name == "warp":
        return values | {"flow": flow(shape, dtype, seed)}
    return values | {"logits": 3 * features((*shape[:3], 36), dtype, seed + 1)["first"]}


def example(name, shape, dtype=np.float32, seed=0):
    """A valid call of any op: its tensors, and its other arguments."""
    if name.endswith("inpaint"):
        return solver(name, shape, dtype, seed), {"iterations": 5}
    if name in OPS[-2:]:
        return resampling(name, shape, dtype, seed), {}
    tensors = features(shape, dtype, seed)
    if name == "quad_fit":
        return tensors | {"coarse_flow": coarse_flow(shape, seed=seed)}, {}
    if name == "local_correlation":
        return tensors | {"flow": flow(shape, dtype, seed)}, {"radius": 1}
    return tensors, {"radius": 2}
