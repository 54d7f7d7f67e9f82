"""The folder layouts of the public benchmarks, and of a user's own pairs."""

import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from flowinpaint_tf.io.atomic import StrPath
from flowinpaint_tf.io.flow_files import FLOW_EXTENSIONS, read_disparity, read_flow
from flowinpaint_tf.io.folders import list_files, list_folders, natural_key
from flowinpaint_tf.io.images import IMAGE_EXTENSIONS, frame_extensions


@dataclass(frozen=True)
class Pair:
    """The files of one pair of frames.

    Attributes:
        subset: The part of the data set that is scored on its own, such as `sintel-final`.
        name: Unique within the subset, such as `alley_1/0001`.
        sequence: Pairs with the same sequence show the same scene, so a split keeps them together.
        flow: The fullest truth there is; `None` in a test split.
        visible_flow: KITTI's truth for non-occluded pixels. It is `flow` too where a partial copy
            has nothing else.
        occlusion: Sintel's mask, non-zero where the first frame's pixel is hidden in the second.
        stereo: Whether `flow` holds disparity. `read_truth` gives flow either way.
    """

    subset: str
    name: str
    sequence: str
    first: Path
    second: Path
    flow: Path | None = None
    visible_flow: Path | None = None
    occlusion: Path | None = None
    stereo: bool = False

    def read_truth(self) -> np.ndarray:
        assert self.flow is not None
        return read_disparity(self.flow) if self.stereo else read_flow(self.flow)


class Skipped(NamedTuple):
    subset: str
    name: str
    reason: str


class Listing(NamedTuple):
    pairs: list[Pair]
    skipped: list[Skipped]


def find_pairs(dataset: str, root: StrPath, *, split: str = "training") -> Listing:
    """Lists the usable pairs under `root`, and those that a partial copy leaves unusable.

    Args:
        dataset: One of `DATASET_NAMES`. `sintel` and `things` are both of their passes; `folder`
            is a user's own pairs.
        root: The unpacked data set.
        split: `training` for pairs with truth, or `test` for Sintel's and KITTI's pairs without.

    Raises:
        ValueError: If there is no usable pair. The message shows the expected layout.
    """
    if dataset not in _LAYOUTS:
        raise ValueError(
            f"dataset: expected one of {', '.join(DATASET_NAMES)}, received {dataset!r}"
        )
    layout = _LAYOUTS[dataset]
    if split not in layout.folders:
        raise ValueError(
            f"split: expected {' or '.join(layout.folders)} for {dataset}, received {split!r}"
        )
    root, inner = Path(root), layout.folders[split]
    # People point at the inner folder as often as at the one around it.
    folder = root if root.resolve().name == inner and not (root / inner).is_dir() else root / inner
    listing = Listing([], [])
    for pair in layout.candidates(folder):
        reason = _unusable(pair, needs_truth=split == "training")
        if reason:
            listing.skipped.append(Skipped(pair.subset, pair.name, reason))
        else:
            listing.pairs.append(pair)
    if not listing.pairs:
        problem = f"found no complete {dataset} pair" if root.is_dir() else "no such folder"
        if listing.skipped:
            problem += f" ({listing.skipped[0].name}: {listing.skipped[0].reason})"
        files = layout.frames + (layout.truth if split == "training" else ())
        expected = ", ".join(str(Path(inner, file)) for file in files)
        raise ValueError(f"{root}: {problem}; expected a layout like {expected}")
    return listing


def _unusable(pair: Pair, needs_truth: bool) -> str | None:
    if not (pair.first.is_file() and pair.second.is_file()):
        return "a frame is missing"
    return "no ground truth" if needs_truth and pair.flow is None else None


def _existing(path: Path) -> Path | None:
    return path if path.is_file() else None


def _numbers(folder: Path, pattern: str, extension: str) -> set[int]:
    matches = (re.fullmatch(pattern, path.stem) for path in list_files(folder, [extension]))
    return {int(match[1]) for match in matches if match}


def _sintel(passes: tuple[str, ...], folder: Path) -> Iterator[Pair]:
    for rendering in passes:
        scenes = list_folders(folder / rendering) + list_folders(folder / "flow")
        for scene in sorted({path.name for path in scenes}):
            frames, truth = folder / rendering / scene, folder / "flow" / scene
            present = _numbers(frames, r"frame_(\d+)", ".png")
            # A scene's last frame starts no pair; any other without a successor marks a gap.
            starts = present - {max(present, default=0)}
            for number in sorted(starts | _numbers(truth, r"frame_(\d+)", ".flo")):
                stem = f"frame_{number:04d}"
                yield Pair(
                    subset=f"sintel-{rendering}",
                    name=f"{scene}/{number:04d}",
                    sequence=scene,
                    first=frames / f"{stem}.png",
                    second=frames / f"frame_{number + 1:04d}.png",
                    flow=_existing(truth / f"{stem}.flo"),
                    occlusion=_existing(folder / "occlusions" / scene / f"{stem}.png"),
                )


def _kitti(subset: str, cameras: tuple[str, ...], folder: Path) -> Iterator[Pair]:
    """`cameras` are the left camera's folders, colour first. A pair never mixes two of them."""
    if not any((folder / camera).is_dir() for camera in cameras):
        return
    numbers: set[int] = set()
    for part in (*cameras, "flow_occ", "flow_noc"):
        numbers |= _numbers(folder / part, r"(\d+)_1[01]", ".png")
    for number in sorted(numbers):
        name = f"{number:06d}"
        options = [
            (folder / camera / f"{name}_10.png", folder / camera / f"{name}_11.png")
            for camera in cameras
        ]
        first, second = next((two for two in options if all(map(_existing, two))), options[0])
        visible = _existing(folder / "flow_noc" / first.name)
        flow = _existing(folder / "flow_occ" / first.name) or visible
        yield Pair(subset, name, name, first, second, flow, visible_flow=visible)


def _middlebury(folder: Path) -> Iterator[Pair]:
    sources = [folder / "other-data", folder / "other-data-gray"]
    truth = folder / "other-gt-flow"
    for scene in sorted({path.name for part in (*sources, truth) for path in list_folders(part)}):
        frames = next((part for part in sources if (part / scene).is_dir()), sources[0]) / scene
        first, second = frames / "frame10.png", frames / "frame11.png"
        flow = _existing(truth / scene / "flow10.flo")
        yield Pair("middlebury", scene, scene, first, second, flow)


def _stereo(subset: str, root: Path) -> Iterator[Pair]:
    for folder in list_folders(root):
        truth = _existing(folder / "disp0GT.pfm") or _existing(folder / "disp0.pfm")
        first, second = folder / "im0.png", folder / "im1.png"
        # MotorcycleE, Piano-perfect and forest_2s are variants of Motorcycle, Piano and forest.
        scene = re.sub(r"(?<=[a-z])[ELP]$|-(im)?perfect$|_\d+[ls]$", "", folder.name)
        yield Pair(subset, folder.name, scene, first, second, truth, stereo=True)


def _things(passes: tuple[str, ...], root: Path) -> Iterator[Pair]:
    """Every pair with truth: of both cameras, forwards and backwards in time."""
    scenes = [
        scene.relative_to(root / "optical_flow")
        for split in list_folders(root / "optical_flow")
        for letter in list_folders(split)
        for scene in list_folders(letter)
    ]
    for rendering in passes:
        frames, extension = root / f"frames_{rendering}pass", ".png"
        if not frames.is_dir():
            frames, extension = root / f"frames_{rendering}pass_webp", ".webp"
        views = itertools.product(scenes, ("left", "right"), (("Future", 1), ("Past", -1)))
        for scene, camera, (direction, step) in views:
            truth = root / "optical_flow" / scene / f"into_{direction.lower()}" / camera
            stem = f"OpticalFlowInto{direction}_{{}}_{camera[0].upper()}"
            numbers = _numbers(truth, stem.format(r"(\d+)"), ".pfm")
            for number in sorted(numbers):
                first, second = (
                    frames / scene / camera / f"{n:04d}{extension}" for n in (number, number + step)
                )
                # The frame at a scene's end has flow too, towards one that was never rendered.
                if number == (max if step > 0 else min)(numbers) and not second.is_file():
                    continue
                yield Pair(
                    subset=f"things-{rendering}",
                    name=f"{scene.as_posix()}/{camera}_{number:04d}_{direction.lower()}",
                    sequence=scene.as_posix(),
                    first=first,
                    second=second,
                    flow=truth / f"{stem.format(f'{number:04d}')}.pfm",
                )


def _hd1k(root: Path) -> Iterator[Pair]:
    frames, truth = root / "hd1k_input/image_2", root / "hd1k_flow_gt/flow_occ"
    scenes: dict[str, list[int]] = {}
    for path in list_files(frames, [".png"]):
        if match := re.fullmatch(r"(\d+)_(\d+)", path.stem):
            scenes.setdefault(match[1], []).append(int(match[2]))
    for scene, numbers in scenes.items():
        for number in numbers[:-1]:
            first, second = (frames / f"{scene}_{n:04d}.png" for n in (number, number + 1))
            flow = _existing(truth / first.name)
            yield Pair("hd1k", f"{scene}/{number:04d}", scene, first, second, flow)


def _named_pairs(subset: str, root: Path, inner: Path = Path()) -> Iterator[Pair]:
    """NAME_img1, NAME_img2 and NAME_flow, at any depth. Each subfolder is one sequence."""
    folder = root / inner
    groups: dict[str, dict[str, list[Path]]] = {}
    pictures = frame_extensions()
    for path in list_files(folder, {*pictures, *FLOW_EXTENSIONS}):
        match = re.fullmatch(r"(.+)_(img1|img2|flow)", path.stem, re.IGNORECASE)
        if match:
            role = match[2].lower()
            if path.suffix.lower() in (FLOW_EXTENSIONS if role == "flow" else pictures):
                groups.setdefault(match[1], {}).setdefault(role, []).append(path)
    for name in sorted(groups, key=lambda name: natural_key(Path(name + "_flow.flo"))):
        files = {role: _preferred(role, paths) for role, paths in groups[name].items()}
        first, second = (files.get(role, folder / f"{name}_{role}") for role in ("img1", "img2"))
        sequence = inner.as_posix() if inner.parts else name
        yield Pair(subset, (inner / name).as_posix(), sequence, first, second, files.get("flow"))
    here = folder.resolve()
    for child in list_folders(folder):
        if not here.is_relative_to(child.resolve()):  # A link back up would never end.
            yield from _named_pairs(subset, root, inner / child.name)


def _preferred(role: str, paths: list[Path]) -> Path:
    """A .png beside another flow file is usually its preview, and beside a .jpg its original."""
    if role == "flow":
        return min(paths, key=lambda path: path.suffix.lower() == ".png")
    common = [path for path in paths if path.suffix.lower() in IMAGE_EXTENSIONS]
    return min(common or paths, key=lambda path: path.suffix.lower() != ".png")


class _Layout(NamedTuple):
    candidates: Callable[[Path], Iterator[Pair]]
    folders: dict[str, str]  # The folder under the root, by split.
    frames: tuple[str, ...]  # Examples for the error message.
    truth: tuple[str, ...]


def _sintel_layout(*passes: str) -> _Layout:
    return _Layout(
        partial(_sintel, passes),
        {"training": "training", "test": "test"},
        (f"{passes[-1]}/SCENE/frame_0001.png", f"{passes[-1]}/SCENE/frame_0002.png"),
        ("flow/SCENE/frame_0001.flo",),
    )


def _kitti_layout(subset: str, *cameras: str) -> _Layout:
    return _Layout(
        partial(_kitti, subset, cameras),
        {"training": "training", "test": "testing"},
        (f"{cameras[0]}/000000_10.png", f"{cameras[0]}/000000_11.png"),
        ("flow_occ/000000_10.png",),
    )


def _stereo_layout(subset: str) -> _Layout:
    return _Layout(
        partial(_stereo, subset),
        {"training": ""},
        ("SCENE/im0.png", "SCENE/im1.png"),
        ("SCENE/disp0GT.pfm",),
    )


def _things_layout(*passes: str) -> _Layout:
    return _Layout(
        partial(_things, passes),
        {"training": ""},
        (f"frames_{passes[-1]}pass/TRAIN/A/0000/left/0006.png",),
        ("optical_flow/TRAIN/A/0000/into_future/left/OpticalFlowIntoFuture_0006_L.pfm",),
    )


def _named_layout(subset: str) -> _Layout:
    return _Layout(
        partial(_named_pairs, subset),
        {"training": ""},
        ("[SEQUENCE/]NAME_img1.png", "[SEQUENCE/]NAME_img2.png"),
        ("[SEQUENCE/]NAME_flow.flo",),
    )


_LAYOUTS = {
    "sintel": _sintel_layout("clean", "final"),
    "sintel-clean": _sintel_layout("clean"),
    "sintel-final": _sintel_layout("final"),
    "kitti2012": _kitti_layout("kitti2012", "colored_0", "image_0"),
    "kitti2015": _kitti_layout("kitti2015", "image_2"),
    "middlebury": _Layout(
        _middlebury,
        {"training": ""},
        ("other-data/SCENE/frame10.png", "other-data/SCENE/frame11.png"),
        ("other-gt-flow/SCENE/flow10.flo",),
    ),
    "chairs": _Layout(
        partial(_named_pairs, "chairs"),
        {"training": "data"},
        ("00001_img1.ppm", "00001_img2.ppm"),
        ("00001_flow.flo",),
    ),
    "things": _things_layout("clean", "final"),
    "things-clean": _things_layout("clean"),
    "things-final": _things_layout("final"),
    "hd1k": _Layout(
        _hd1k,
        {"training": ""},
        ("hd1k_input/image_2/000000_0010.png", "hd1k_input/image_2/000000_0011.png"),
        ("hd1k_flow_gt/flow_occ/000000_0010.png",),
    ),
    "middlebury2014": _stereo_layout("middlebury2014"),
    "eth3d": _stereo_layout("eth3d"),
    "piv": _named_layout("piv"),
    "footage": _named_layout("footage"),
    "folder": _named_layout("folder"),
}
DATASET_NAMES = tuple(_LAYOUTS)
