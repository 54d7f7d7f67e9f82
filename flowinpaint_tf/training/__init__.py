"""Training that survives being killed, on one device or on many."""

from .distribution import make_strategy, worker_shard
from .loop import Diverged, train
from .optimization import make_optimizer, warmup_cosine
from .progress import Progress
from .recipe import train_stage

__all__ = [
    "Diverged",
    "Progress",
    "make_optimizer",
    "make_strategy",
    "train",
    "train_stage",
    "warmup_cosine",
    "worker_shard",
]
