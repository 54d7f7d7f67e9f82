"""The benchmarks' official archives, and unpacking them."""

import hashlib
import os
import shutil
import zipfile
import zlib
from collections.abc import Iterable, Sequence
from pathlib import Path

from flowinpaint_tf.io.atomic import atomic_folder

# Patterns, since Sintel and Middlebury come in parts, and browsers number repeated downloads.
_OFFICIAL_NAMES = {
    "sintel": ("MPI-Sintel-complete*.zip", "MPI-Sintel-training_*.zip"),
    "kitti2012": ("data_stereo_flow.zip", "data_stereo_flow (*.zip"),
    "kitti2015": ("data_scene_flow.zip", "data_scene_flow (*.zip"),
    "middlebury": ("other-color-*frames*.zip", "other-gray-*frames*.zip", "other-gt-flow*.zip"),
    "chairs": ("FlyingChairs.zip", "FlyingChairs (*.zip"),
    "hd1k": ("hd1k_full_package*.zip", "hd1k_input*.zip", "hd1k_flow_gt*.zip"),
}


def find_archives(dataset: str, root: Path) -> list[Path]:
    """`root` itself if it is a file, or else the data set's official archives in it."""
    if root.is_file():
        return [root]
    patterns = _OFFICIAL_NAMES.get(dataset.partition("-")[0], ())
    return sorted(path for pattern in patterns for path in root.glob(pattern))


def fingerprint(paths: Iterable[Path]) -> str:
    """Changes when a file is added, removed or rewritten, without reading any."""
    digest = hashlib.sha256()
    for path in paths:
        status = path.stat()
        digest.update(repr((path.parts[-2:], status.st_size, status.st_mtime_ns)).encode())
    return digest.hexdigest()[:12]


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "flowinpaint"


def unpack(archives: Sequence[Path], target: Path) -> None:
    """Merges the archives into a new folder, which appears whole or not at all."""
    target.parent.mkdir(parents=True, exist_ok=True)
    with atomic_folder(target) as draft:
        for archive in archives:
            try:
                with zipfile.ZipFile(archive) as contents:
                    needed = sum(member.file_size for member in contents.infolist())
                    if needed > shutil.disk_usage(draft).free:
                        raise OSError(
                            f"{archive}: unpacking needs {needed / 1e9:.1f} GB, "
                            f"more than is free in {target.parent}"
                        )
                    contents.extractall(draft)  # It keeps every member inside the folder.
            except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
                raise ValueError(
                    f"{archive}: expected a folder or a complete .zip archive ({error})"
                ) from error
