"""Which scene a sample shows, and under what names scenes are kept."""

import dataclasses
import hashlib
from pathlib import Path

from .material import Material

# Raise it with any change to what is rendered, so that kept scenes are not mistaken for new ones.
_VERSION = 2
USES = 4
_SCENES_BETWEEN_USES = 128

# Kinds of scene, or conditions under which an everyday scene is filmed, and their numbers of pairs.
_VALIDATION_COUNTS = {"action": 60, "street": 36, "stereo": 24, "collage": 24, "walk": 9, "slow": 9}
_VALIDATION_COUNTS |= dict.fromkeys(
    ["rotation", "zoom", "particles", "thin", "small_fast", "dark", "exposure", "compressed"], 6
)
_VALIDATION_COUNTS |= dict.fromkeys(
    ["overlay", "still", "speckle", "periodic", "cartoon", "flat_backdrop"], 5
)
# (kind, hard), interleaved so that any first part is a fair sample.
VALIDATION = [
    (kind, hard)
    for _, kind, hard in sorted(
        ((i + (row + 0.5) / len(_VALIDATION_COUNTS)) / count, kind, (i + row) % 3 == 2)
        for row, (kind, count) in enumerate(_VALIDATION_COUNTS.items())
        for i in range(count)
    )
]


def scene_of(sample: int) -> int:
    """One sample in `USES` shows a new scene, and the others return to ever older ones."""
    step, use = divmod(sample, USES)
    return step + (USES - 1 - use) * _SCENES_BETWEEN_USES


@dataclasses.dataclass(frozen=True)
class Job:
    """All that decides the samples, and where to keep them."""

    folder: Path
    size: tuple[int, int]
    seed: int | None  # None is the validation set's.
    material: Material
    max_bytes: float = 0
    blemishes: float = 0

    @property
    def key(self) -> str:
        identity = (_VERSION, self.size, self.seed, self.material.fingerprint)
        return hashlib.sha256(repr(identity).encode()).hexdigest()[:12]

    def validation_path(self, number: int) -> Path:
        return self.folder / f"validation-{self.key}-{number}.npz"
