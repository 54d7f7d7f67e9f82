"""Gathers the photos that texture the synthetic scenes of the shipped models.

    python training/fetch_photos.py FOLDER

Needs Debian's or Ubuntu's apt-get and dpkg-deb (not root), and scikit-image. It downloads about
170 MB and installs nothing. PHOTOS.md has the credits.
"""

import argparse
import importlib.resources
import importlib.util
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

LONGEST_SIDE = 1600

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

PACKAGES = (
    "lomiri-wallpapers-16.04",
    "lomiri-wallpapers-20.04",
    "mate-backgrounds",
    "plasma-workspace-wallpapers",
)


def unpack_packages(scratch: Path) -> Path:
    subprocess.run(["apt-get", "download", *PACKAGES], cwd=scratch, check=True)
    for package in scratch.glob("*.deb"):
        subprocess.run(["dpkg-deb", "--extract", package, scratch], check=True)
    return scratch / "usr/share"


def largest(folder: Path, pattern: str) -> Path:
    matches = list(folder.glob(pattern))
    if not matches:
        sys.exit(f"Expected {pattern} in {folder}: this version of the package lacks it.")
    return max(matches, key=lambda path: path.stat().st_size)


def choose_photos(share: Path) -> dict[str, Path]:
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


def save_reduced(source: Path, target: Path) -> None:
    with Image.open(source) as original:
        photo = original.convert("RGB")
    photo.thumbnail((LONGEST_SIDE, LONGEST_SIDE), Image.Resampling.LANCZOS)
    partial = target.with_suffix(".partial")
    photo.save(partial, "JPEG", quality=97, subsampling=0)
    partial.replace(target)


def main() -> None:
    parser = argparse.ArgumentParser(description="Gather the photos for synthetic scenes.")
    parser.add_argument("folder", type=Path, help="where to put them")
    folder = parser.parse_args().folder
    if not (shutil.which("apt-get") and shutil.which("dpkg-deb")):
        sys.exit("This needs apt-get and dpkg-deb. Elsewhere, use any folder of your own photos.")
    if importlib.util.find_spec("skimage") is None:
        sys.exit("This needs scikit-image: pip install scikit-image")
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        photos = choose_photos(unpack_packages(Path(scratch)))
        for name, source in photos.items():
            save_reduced(source, folder / f"{name}.jpg")
    print(f"{len(photos)} photos in {folder}")


if __name__ == "__main__":
    main()
