"""A folder of photos, cut-outs and 3D models."""

import dataclasses
import hashlib
from pathlib import Path

from flowinpaint_tf.io.atomic import StrPath

from ..scenes.photos import find_photos

MODEL_GROUPS = ("things", "people", "vehicles")


@dataclasses.dataclass(frozen=True)
class Material:
    """The files of each group: photos, surfaces, cutouts, and those of `MODEL_GROUPS`."""

    files: dict[str, list[Path]]
    fingerprint: str  # The same wherever the folder lies.

    @classmethod
    def find(cls, folder: StrPath | None) -> "Material":
        files: dict[str, list[Path]] = {"photos": [], "surfaces": [], "cutouts": []}
        if folder is None:
            return cls(files | {group: [] for group in MODEL_GROUPS}, "")
        root = Path(folder).absolute()
        for path in find_photos(root):
            group = path.relative_to(root).parts[0]
            files[group if group in files else "photos"].append(path)
        for group in MODEL_GROUPS:
            files[group] = sorted((root / "models" / group).glob("[!.]*.npz"))
        listing = [
            (path.relative_to(root).as_posix(), path.stat().st_size)
            for paths in files.values()
            for path in paths
        ]
        return cls(files, hashlib.sha256(ascii(listing).encode()).hexdigest())
