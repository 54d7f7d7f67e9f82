"""One objective and one loop, which survives being killed, on one device or on many."""

from .command import train_stage
from .distribution import make_strategy, worker_shard
from .loop import Diverged, train
from .make_trainer import trainer
from .muon import Muon
from .optimization import make_optimizer, trapezoid, warmup_cosine
from .progress import Progress
from .recipe import Phase, run_recipe

__all__ = [
    "Diverged",
    "Muon",
    "Phase",
    "Progress",
    "make_optimizer",
    "make_strategy",
    "run_recipe",
    "train",
    "train_stage",
    "trainer",
    "trapezoid",
    "warmup_cosine",
    "worker_shard",
]
