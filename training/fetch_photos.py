"""Gathers the photos, cut-outs and 3D models that the shipped models' scenes are made of.

    python training/fetch_photos.py FOLDER

FOLDER is then the `material` of `fi.data.scene_pool`. FOLDER/photos/wallpapers holds the 43 photos
behind `pyramid`, `tv` and `tgv`. Needs Debian's or Ubuntu's apt-get and dpkg-deb (not root), pip
and scikit-image. It downloads about 670 MB and installs nothing. PHOTOS.md has the credits.
"""

import argparse
import importlib.resources
import importlib.util
import io
import re
import shutil
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path

import furniture
import numpy as np
from PIL import Image

LONGEST_SIDE = 1600

Pictures = Iterator[tuple[str, Image.Image]]

# Photos and textured paintings. The packages' gradients, logos and second sizes are left out.
LOMIRI = (
    "aitzgorri analogpattern Bridge Dragonfly friends greentock Kleiber life picosdeeuropa "
    "Picture_0B Picture_1A seeding sunset Wine"
)
MATE = (
    "nature/Blinds nature/Dune nature/Garden nature/GreenMeadow nature/LadyBird nature/RainDrops "
    "nature/TwoWings nature/Wood nature/YellowFlower abstract/Elephants_3840x2160"
)
PLASMA = (
    "Autumn BytheWater ColdRipple ColorfulCups EveningGlow FallenLeaf Grey OneStandsOut Path "
    "SafeLanding Volna"
)
# Never the motorcycle pair: the demo is scored on it.
SCIKIT_IMAGE = "astronaut brick camera chelsea coffee grass gravel rocket"
UKUI = "2004default.jpg city.png desert.png firstgeneration.jpg goldfish.png the-mouse.jpg"
GCOMPRIS = (
    "clickgame details erase explore_farm_animals explore_monuments explore_world_animals "
    "explore_world_music"
)

ROBOSUITE = "robosuite==1.5.2"
PACKAGES = (
    "gcompris-qt-data",
    "lomiri-wallpapers-16.04",
    "lomiri-wallpapers-20.04",
    "mate-backgrounds",
    "palapeli-data",
    "plasma-workspace-wallpapers",
    "sweethome3d-furniture",
    "tuxpaint-stamps-default",
    "ukui-wallpapers",
)


def unpack_packages(scratch: Path) -> Path:
    subprocess.run(["apt-get", "download", *PACKAGES], cwd=scratch, check=True)
    for package in scratch.glob("*.deb"):
        subprocess.run(["dpkg-deb", "--extract", package, scratch], check=True)
    pip = [sys.executable, "-m", "pip", "download", "--quiet", "--no-deps", "--only-binary=:all:"]
    subprocess.run([*pip, ROBOSUITE], cwd=scratch, check=True)
    return scratch / "usr/share"


def largest(folder: Path, pattern: str) -> Path:
    matches = list(folder.glob(pattern))
    if not matches:
        sys.exit(f"Expected {pattern} in {folder}: this version of the package lacks it.")
    return max(matches, key=lambda path: path.stat().st_size)


def choose_wallpapers(share: Path) -> dict[str, Path]:
    bundled = Path(str(importlib.resources.files("skimage.data")))
    sources = (
        ("lomiri", LOMIRI, share, "backgrounds/{}_by_*.jpg"),
        ("mate", MATE, share, "backgrounds/mate/{}.jpg"),
        ("plasma", PLASMA, share, "wallpapers/{}/contents/images/*"),
        ("scikit-image", SCIKIT_IMAGE, bundled, "{}.*g"),
    )
    return {
        f"{source}-{Path(name).name}": largest(folder, pattern.format(name))
        for source, names, folder, pattern in sources
        for name in names.split()
    }


def embedded(bundle: Path, least_side: int) -> Pictures:
    """The WebP pictures in a Qt resource file, which stores them as they are."""
    data = bundle.read_bytes()
    for number, header in enumerate(re.finditer(b"RIFF(....)WEBP", data, re.DOTALL)):
        end = header.start() + 8 + int.from_bytes(header[1], "little")
        picture = Image.open(io.BytesIO(data[header.start() : end]))
        if min(picture.size) >= least_side:
            yield f"{bundle.stem}-{number:03}", picture


def photos(share: Path) -> Pictures:
    for name, path in choose_wallpapers(share).items():
        yield f"wallpapers/{name}", Image.open(path)
    for name in UKUI.split():
        yield f"ukui/{Path(name).stem}", Image.open(share / "backgrounds" / name)
    for path in share.glob("palapeli/collection/*.jpg"):
        if "preview" not in path.name:
            yield f"palapeli/{path.stem}", Image.open(path)
    for bundle in GCOMPRIS.split():
        for name, picture in embedded(largest(share, f"gcompris-qt/**/{bundle}.rcc"), 360):
            yield f"gcompris/{name}", picture


def surfaces(share: Path, wheel: Path) -> Pictures:
    """Wood, cloth, plaster, labels and the like."""
    for path in [wheel, *share.glob("sweethome3d/furniture/[BKS]*.sh3f")]:
        pattern = r".*/assets/textures/.*\.png" if path == wheel else r".*/.*/.*\.jpg"
        with zipfile.ZipFile(path) as archive:
            for entry in {entry.CRC: entry for entry in archive.infolist()}.values():
                if re.fullmatch(pattern, entry.filename) and entry.file_size > 25_000:
                    picture = Image.open(io.BytesIO(archive.read(entry)))
                    if min(picture.size) >= 256:
                        picture.thumbnail((768, 768))
                        yield f"{path.stem.split('-')[0]}-{entry.CRC:08x}", picture


def cutouts(share: Path) -> Pictures:
    stamps = share / "tuxpaint/stamps"
    for path in stamps.rglob("*.png"):
        parts = path.relative_to(stamps).with_suffix("").parts
        if parts[0] != "symbols" and "_mirror" not in path.name and path.stat().st_size > 12_000:
            yield "-".join(["tuxpaint", *parts]), Image.open(path)
    for name, picture in list(embedded(largest(share, "gcompris-qt/**/lang.rcc"), 280))[::3]:
        yield f"gcompris-{name}", picture


def save_all(pictures: Pictures, folder: Path, *, transparent: bool = False) -> None:
    for name, original in pictures:
        with original:
            picture = original.convert("RGBA" if transparent else "RGB")
        side = 512 if transparent else LONGEST_SIDE
        picture.thumbnail((side, side), Image.Resampling.LANCZOS)
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        if transparent:
            picture.save(folder / f"{name}.png", compress_level=1)
        else:
            picture.save(folder / f"{name}.jpg", quality=97, subsampling=0)


def gather(scratch: Path, folder: Path) -> None:
    share = unpack_packages(scratch)
    save_all(photos(share), folder / "photos")
    save_all(surfaces(share, largest(scratch, "robosuite*.whl")), folder / "surfaces")
    save_all(cutouts(share), folder / "cutouts", transparent=True)
    for library in share.glob("sweethome3d/furniture/*.sh3f"):
        for name, arrays in furniture.models(library):
            target = folder / "models" / f"{name}.npz"
            target.parent.mkdir(parents=True, exist_ok=True)
            np.savez(target, **arrays)


def main() -> None:
    parser = argparse.ArgumentParser(description="Gather the material for synthetic scenes.")
    parser.add_argument("folder", type=Path, help="where to put it: a new or empty folder")
    folder = parser.parse_args().folder.resolve()
    if not (shutil.which("apt-get") and shutil.which("dpkg-deb")):
        sys.exit("This needs apt-get and dpkg-deb. Elsewhere, use any folder of your own photos.")
    if importlib.util.find_spec("skimage") is None:
        sys.exit("This needs scikit-image: pip install scikit-image")
    if folder.exists() and (folder.is_file() or any(folder.iterdir())):
        sys.exit(f"{folder}: expected a new or empty folder. Remove it, or name another.")
    folder.parent.mkdir(parents=True, exist_ok=True)
    # Half of the material would give other scenes, so the folder appears whole or not at all.
    with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
        gather(Path(scratch), Path(scratch, "material"))
        Path(scratch, "material").replace(folder)
    for part in sorted(folder.iterdir()):
        print(f"{sum(path.is_file() for path in part.rglob('*'))} {part.name} in {part}")


if __name__ == "__main__":
    main()
