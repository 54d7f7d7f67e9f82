"""The error of `inpaint_flow` beside OpenCV's, from sparse true flow and on DIS's dense flow.

python -m benchmarks.inpainting DATASET ROOT
"""

import argparse

import cv2
import numpy as np

import flowinpaint_tf as fi
from flowinpaint_tf.evaluation import score_flow
from flowinpaint_tf.io.layouts import Pair, find_pairs

SAMPLED_SHARE = 0.01
METHODS = ("EdgeAware", "filled", "DIS", "cleaned")


def edge_aware(first: np.ndarray, second: np.ndarray, sparse: np.ndarray) -> np.ndarray:
    rows, columns = np.nonzero(~np.isnan(sparse[..., 0]))
    starts = np.stack([columns, rows], axis=-1).astype(np.float32)
    ends = starts + sparse[rows, columns]
    return cv2.ximgproc.createEdgeAwareInterpolator().interpolate(first, starts, second, ends)


def dis(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    greys = (cv2.cvtColor(frame, cv2.COLOR_RGB2GRAY) for frame in (first, second))
    return cv2.DISOpticalFlow_create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM).calc(*greys, None)


def errors(pair: Pair, random: np.random.Generator) -> list[float]:
    first, second = (fi.io.read_image(path).astype(np.uint8) for path in (pair.first, pair.second))
    truth = fi.io.read_flow(pair.flow)
    sampled = random.random(truth.shape[:2]) < SAMPLED_SHARE
    sparse, dense = np.where(sampled[..., None], truth, np.nan), dis(first, second)
    flows = (
        edge_aware(first, second, sparse),
        fi.inpaint_flow(first, sparse),
        dense,
        fi.inpaint_flow(first, dense, second=second),
    )
    return [score_flow(flow, truth)["epe"] for flow in flows]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("dataset", help="as for flowinpaint eval, such as sintel-final")
    parser.add_argument("root")
    arguments = parser.parse_args()
    random, table = np.random.default_rng(0), []
    print(f"{'EPE, px':<16}" + "".join(f"{method:>11}" for method in METHODS))
    for pair in find_pairs(arguments.dataset, arguments.root).pairs:
        table.append(errors(pair, random))
        print(f"{pair.name:<16}" + "".join(f"{error:11.3f}" for error in table[-1]), flush=True)
    means = np.mean(table, axis=0)
    print(f"{'mean':<16}" + "".join(f"{error:11.3f}" for error in means))
    print(f"From {SAMPLED_SHARE:.0%} of the truth, filled / EdgeAware: {means[1] / means[0]:.3f}")
    print(f"Given the second frame, cleaned / DIS: {means[3] / means[2]:.3f}")


if __name__ == "__main__":
    main()
