"""Small data sets in each official layout. A pair's flow and first frame both hold its number."""

import zipfile

import numpy as np
from PIL import Image

from flowinpaint_tf.io import write_flow


def write_pair(root, first, second, flow, number, size=(12, 16), sparse=False):
    for name in (first, second, flow):
        (root / name).parent.mkdir(parents=True, exist_ok=True)
    Image.new("RGB", size[::-1], (number, 0, 200)).save(root / first)
    Image.new("RGB", size[::-1], (number + 1, 0, 200)).save(root / second)
    truth = np.full((*size, 2), [number, -0.5], np.float32)
    if sparse:
        truth[::2] = np.nan
    write_flow(root / flow, truth)


def write_tree(dataset, root, count=6):
    for n in range(count):
        if dataset == "sintel":
            scene, frame = f"scene_{n // 2}", n % 2 + 1
            for rendering in ("clean", "final"):
                frames = (f"training/{rendering}/{scene}/frame_{frame + i:04}.png" for i in (0, 1))
                write_pair(root, *frames, f"training/flow/{scene}/frame_{frame:04}.flo", n)
        elif dataset.startswith("kitti"):
            camera = "image_2" if dataset == "kitti2015" else "colored_0"
            frames = (f"training/{camera}/{n:06}_{i}.png" for i in (10, 11))
            size = (12 + n % 2, 16 + n % 3)
            write_pair(root, *frames, f"training/flow_occ/{n:06}_10.png", n, size, sparse=True)
        elif dataset == "middlebury":
            frames = (f"other-data/Scene{n}/frame{i}.png" for i in (10, 11))
            write_pair(root, *frames, f"other-gt-flow/Scene{n}/flow10.flo", n)
        elif dataset == "chairs":
            stem = f"FlyingChairs_release/data/{n + 1:05}"
            write_pair(root, f"{stem}_img1.ppm", f"{stem}_img2.ppm", f"{stem}_flow.flo", n)
        elif dataset == "things":
            scene = f"{'TEST' if n > 3 else 'TRAIN'}/A/{n:04}"
            flow = f"optical_flow/{scene}/into_future/left/OpticalFlowIntoFuture_0006_L.pfm"
            frames = (f"frames_finalpass/{scene}/left/{i:04}.png" for i in (6, 7))
            write_pair(root, *frames, flow, n)
        elif dataset == "hd1k":
            frames = (f"hd1k_input/image_2/{n:06}_{i:04}.png" for i in (10, 11))
            write_pair(root, *frames, f"hd1k_flow_gt/flow_occ/{n:06}_0010.png", n)
        else:
            stem = f"clip [{n // 2}]/été {n}"
            write_pair(root, f"{stem}_img1.png", f"{stem}_img2.png", f"{stem}_flow.npy", n)
    return root


def write_archives(dataset, tree, folder):
    """Packs a tree as its publisher does."""
    names = {
        "sintel": {"MPI-Sintel-complete.zip": "training"},
        "kitti2012": {"data_stereo_flow.zip": "training"},
        "kitti2015": {"data_scene_flow.zip": "training"},
        "middlebury": {
            "other-color-twoframes.zip": "other-data",
            "other-gt-flow.zip": "other-gt-flow",
        },
        "chairs": {"FlyingChairs.zip": "FlyingChairs_release"},
        "things": {"mine.zip": "."},
        "hd1k": {"hd1k_full_package.zip": "."},
        "folder": {"mine.zip": "."},
    }[dataset]
    folder.mkdir()
    for name, part in names.items():
        with zipfile.ZipFile(folder / name, "w", zipfile.ZIP_DEFLATED) as archive:
            for path in (tree / part).rglob("*"):
                archive.write(path, path.relative_to(tree))
    return folder / "mine.zip" if "mine.zip" in names else folder
