"""Scores against ground truth, and submissions to the benchmarks that withhold theirs."""

from flowinpaint_tf.evaluation.benchmark import evaluate
from flowinpaint_tf.evaluation.scores import score_flow
from flowinpaint_tf.evaluation.submission import write_submission

__all__ = ["evaluate", "score_flow", "write_submission"]
