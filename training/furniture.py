"""Turns the 3D models of a Sweet Home 3D library into the light meshes that scenes place."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image

# A triangle costs the software renderer as much as about fifty pixels.
MOST_TRIANGLES = {"things": 1800, "vehicles": 3500, "people": 5000}
LARGEST_SOURCE = {"things": 2e6, "vehicles": 2e7, "people": 2e7}
TEXTURE_SIDE = 384
LEAST_AREA_KEPT = 0.75


def catalogue(library: zipfile.ZipFile) -> list[dict[str, str]]:
    text = library.read("PluginFurnitureCatalog.properties").decode("latin-1")
    entries: dict[str, dict[str, str]] = {}
    for key, number, value in re.findall(r"^(\w+)#(\d+)=(.*?)\s*$", text, re.MULTILINE):
        entries.setdefault(number, {})[key] = value
    return list(entries.values())


def group_of(entry: dict[str, str]) -> str:
    length = max(float(entry["width"]), float(entry["depth"]))
    if entry["category"] == "Vehicles" and length > 150 and float(entry["height"]) > 80:
        return "vehicles"
    return "people" if entry["category"] == "Characters" else "things"


def read_materials(library: zipfile.ZipFile, model: str) -> dict[str, tuple[list[float], str]]:
    """Each material's colour, and its texture's path or an empty string."""
    text = library.read(model.removesuffix("obj") + "mtl").decode("latin-1")
    materials = {}
    for block in text.split("newmtl ")[1:]:
        colour = re.search(r"^Kd +(\S+) +(\S+) +(\S+)", block, re.MULTILINE)
        texture = re.search(r"^map_Kd +(.*?)\s*$", block, re.MULTILINE)
        path = posixpath.join(posixpath.dirname(model), texture[1]) if texture else ""
        path = path if path in library.NameToInfo else ""
        rgb = [float(x) for x in colour.groups()] if colour and not path else [1.0] * 3
        materials[block.splitlines()[0].strip()] = rgb, path
    return materials


def read_obj(text: str) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Corners `[triangles, 3, 8]` of position, texture position and normal, and their materials."""
    tables: dict[str, list[list[str]]] = {name: [["0"] * 3] for name in ("v", "vt", "vn")}
    faces, names = [], ["none"]
    for line in text.splitlines():
        word, *rest = line.split() or [""]
        if word in tables:
            tables[word].append([*rest, "0"][:3])
        elif word == "usemtl":
            names.append(" ".join(rest))
        elif word == "f":
            ring = [[int(i or 0) for i in f"{corner}//".split("/")[:3]] for corner in rest]
            for i in range(2, len(ring)):
                faces.append([*ring[0], *ring[i - 1], *ring[i], len(names) - 1])
    table = np.array(faces)
    v, vt, vn = (
        np.array(rows, np.float32)[table[:, column:9:3]]
        for column, rows in enumerate(tables.values())
    )
    return np.concatenate([v, vt[..., :2], vn], -1), table[:, 9], names


def face_normals(points: np.ndarray) -> np.ndarray:
    """As long as twice each triangle's area."""
    return np.cross(points[:, 1] - points[:, 0], points[:, 2] - points[:, 0])


def simplified(points: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Merges the vertices in each cell of a grid. Returns the triangles kept, and their corners."""
    vertices, corners = np.unique(points.reshape(-1, 3), axis=0, return_inverse=True)
    cell = np.ptp(vertices, axis=0).max() / 1000
    while True:
        keys = ((vertices - vertices.min(0)) // cell).astype(np.int64) @ [1, 1 << 12, 1 << 24]
        cluster = np.unique(keys, return_inverse=True)[1]
        triangles = cluster[corners].reshape(-1, 3)
        ordered = np.sort(triangles)
        kept = np.unique(ordered @ [1, 1 << 20, 1 << 40], return_index=True)[1]
        kept = kept[(np.diff(ordered[kept]) > 0).all(1)]
        if len(kept) <= most:
            sums = np.stack([np.bincount(cluster, axis) for axis in vertices.T], -1)
            return kept, (sums / np.bincount(cluster)[:, None])[triangles[kept]]
        cell *= 1.25


def convert(library: zipfile.ZipFile, entry: dict[str, str]) -> dict[str, np.ndarray] | None:
    """The arrays that `flowinpaint_tf.data.pool.assets` reads; None if too little survives."""
    model, group = entry["model"].lstrip("/"), group_of(entry)
    if library.getinfo(model).file_size > LARGEST_SOURCE[group]:
        return None
    corners, used, names = read_obj(library.read(model).decode("latin-1"))
    turn = np.array(entry.get("modelRotation", "1 0 0 0 1 0 0 0 1").split(), float).reshape(3, 3)
    points = corners[..., :3] @ turn.T
    metres = np.array([float(entry[side]) for side in ("width", "height", "depth")]) / 100
    points = (points - points.min((0, 1))) / (np.ptp(points, axis=(0, 1)) + 1e-9)
    points = (points - [0.5, 0, 0.5]) * metres
    flat = face_normals(points)
    given = corners[..., 5:].any(-1, keepdims=True)
    normals = np.where(given, corners[..., 5:] @ turn.T, flat[:, None])
    normals /= np.linalg.norm(normals, axis=-1, keepdims=True) + 1e-20
    kept, points = simplified(points, MOST_TRIANGLES[group])
    area = np.linalg.norm(face_normals(points), axis=1).sum()
    if area <= LEAST_AREA_KEPT * np.linalg.norm(flat, axis=1).sum():
        return None
    known = read_materials(library, model)
    materials = [known.get(name, ([0.7] * 3, "")) for name in names]
    colours = np.array([colour for colour, _ in materials])[used[kept], None].repeat(3, 1)
    paths = np.array([path for _, path in materials])[used[kept]]
    uv = corners[kept, :, 3:5] * [1, -1] + [0, 1]
    table = np.concatenate([points, normals[kept].round(1), uv, colours], -1).astype(np.float32)
    arrays = {}
    for piece, path in enumerate(np.unique(paths)):
        rows = table[paths == path].reshape(-1, 11)
        vertices, indices = np.unique(rows, axis=0, return_inverse=True)
        arrays[f"vertices{piece}"] = vertices
        arrays[f"triangles{piece}"] = indices.reshape(-1, 3).astype(np.int32)
        if path:
            with Image.open(io.BytesIO(library.read(path))) as original:
                texture = original.convert("RGB")
            texture.thumbnail((TEXTURE_SIDE, TEXTURE_SIDE))
            arrays[f"texture{piece}"] = np.asarray(texture)
    return arrays


def models(path: Path) -> Iterator[tuple[str, dict[str, np.ndarray]]]:
    """Each usable model of a `.sh3f` file, with a name such as `vehicles/Scopia-bus`."""
    with zipfile.ZipFile(path) as library:
        for entry in catalogue(library):
            if (arrays := convert(library, entry)) is not None:
                yield f"{group_of(entry)}/{path.stem}-{Path(entry['model']).stem}", arrays
