"""Draws a stage with OpenGL: for each moment its shadows, its picture and its truth."""

import functools
import math
import sys
import weakref
from typing import Any

import cv2
import moderngl
import numpy as np

from . import shaders
from .stage import POSITION, Camera, Light, Part, Stage, Texture, View, pixel_grid

_NEAR = 0.1
_SHADOW_SIDE = 768
# A surface hides a point if it is nearer by this share. Less would be rounding, or a decal.
_DEPTH_TOLERANCE = 0.004


def _projection(camera: Camera, size: tuple[int, int]) -> np.ndarray:
    """From the world to clip space, with the top row first in memory and no far plane."""
    sides = np.array(size[::-1])
    scale, centre = 2 * camera.focal / sides, (2 * camera.centre + 1) / sides - 1
    lens = np.array(
        [
            [scale[0], 0, centre[0], 0],
            [0, -scale[1], centre[1], 0],
            [0, 0, 1, -2 * _NEAR],
            [0, 0, 1, 0],
        ]
    )
    return lens @ _into(camera.axes, camera.position)


def _into(axes: np.ndarray, origin: np.ndarray) -> np.ndarray:
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = axes.T, -axes.T @ origin
    return matrix


def _sun_projection(light: Light) -> np.ndarray:
    right = np.cross(light.towards_sun, [0.1, 0.2, 1])
    right /= np.linalg.norm(right)
    axes = np.stack([right, np.cross(right, light.towards_sun), -light.towards_sun / 8], -1)
    return _into(axes / light.radius, light.centre)


def _hidden(truth: np.ndarray, other: np.ndarray) -> np.ndarray:
    target = truth[..., :2] + pixel_grid(truth.shape)
    nearness = np.ascontiguousarray(other[..., 2])
    # Interpolation is right on slopes, and the nearest pixel at outlines.
    seen = [
        cv2.remap(nearness, target, None, method, borderMode=cv2.BORDER_REPLICATE)
        for method in (cv2.INTER_LINEAR, cv2.INTER_NEAREST)
    ]
    return np.minimum(*seen) > truth[..., 3] * (1 + _DEPTH_TOLERANCE)


def _open_context() -> moderngl.Context:
    options = {"backend": "egl"} if sys.platform == "linux" else {}
    try:
        return moderngl.create_context(standalone=True, require=330, **options)
    except Exception as error:  # moderngl raises nothing narrower.
        raise RuntimeError(
            f"Rendering scenes needs OpenGL 3.3, and found none ({error}). No GPU is needed: on "
            "Debian or Ubuntu, apt-get install libegl1 libgl1 libgl1-mesa-dri"
        ) from error


class Rasterizer:
    """Belongs to the thread that made it."""

    def __init__(self) -> None:
        self._gl = _open_context()
        self._gl.gc_mode = "context_gc"
        self._textures: weakref.WeakKeyDictionary[Texture, Any] = weakref.WeakKeyDictionary()
        self._program = functools.cache(self._compile)
        self._target = functools.lru_cache(8)(self._make_target)
        self._shadows = self._gl.depth_texture((_SHADOW_SIDE, _SHADOW_SIDE))
        self._shadows.repeat_x = self._shadows.repeat_y = False
        self._shadow_target = self._gl.framebuffer(depth_attachment=self._shadows)

    def render(self, stage: Stage) -> tuple[View, View]:
        with self._gl:
            self._gl.gc()
            self._upload(stage)
            frames, truths = [], []
            moves = any(p.casts_shadow and p.mesh.vertices.ndim == 3 for p in stage.parts)
            for moment in (0, 1):
                uniforms = self._uniforms(stage, moment)
                if stage.light and (moment == 0 or moves or stage.later_light):
                    self._draw_shadows(stage, moment, uniforms)
                frames.append(self._draw_picture(stage, moment, uniforms))
                truths.append(self._draw_truth(stage, moment, uniforms))
        first, second = (
            View(frame, truth[..., :2].copy(), truth[..., 2], _hidden(truth, other))
            for frame, truth, other in zip(frames, truths, truths[::-1], strict=True)
        )
        return first, second

    def _upload(self, stage: Stage) -> None:
        """Puts all parts in one buffer a moment, and orders them for drawing."""
        meshes = [part.mesh for part in stage.parts]
        both = [np.broadcast_to(m.vertices, (2, *m.vertices.shape[-2:])) for m in meshes]
        starts = np.cumsum([0] + [vertices.shape[1] for vertices in both])[:-1]
        triangles = [mesh.triangles + start for mesh, start in zip(meshes, starts, strict=True)]
        moments = np.concatenate(both, 1, dtype=np.float32)
        self._vertices = [self._gl.buffer(vertices.tobytes()) for vertices in moments]
        self._triangles = self._gl.buffer(np.concatenate(triangles).astype(np.int32).tobytes())
        ends = np.cumsum([indices.size for indices in triangles]).tolist()
        camera = stage.cameras[0]
        depths = [((v[0, :, POSITION] - camera.position) @ camera.axes[:, 2]).max() for v in both]
        # Solid parts go front to back, which saves shading. Soft edges need what lies behind them.
        keys = [
            (1, -depth) if part.surface.mask else (0, depth)
            for part, depth in zip(stage.parts, depths, strict=True)
        ]
        order = sorted(range(len(keys)), key=keys.__getitem__)
        self._draws = [(stage.parts[i], ends[i] - triangles[i].size) for i in order]

    def _uniforms(self, stage: Stage, moment: int) -> dict[str, Any]:
        uniforms = {
            "projection": _projection(stage.cameras[moment], stage.size),
            "other_projection": _projection(stage.cameras[1 - moment], stage.size),
            "eye": stage.cameras[moment].position,
            "half_size": np.array(stage.size[::-1]) / 2,
            "mask_bias": -0.5,
        }
        if light := (stage.light, stage.later_light or stage.light)[moment]:
            uniforms |= {
                "sun_projection": _sun_projection(light),
                "towards_sun": light.towards_sun,
                "sun": light.sun,
                "ambient": light.ambient,
                "shadow_offset": 5 * light.radius / _SHADOW_SIDE,
            }
        return uniforms

    def _draw_shadows(self, stage: Stage, moment: int, uniforms: dict[str, Any]) -> None:
        self._shadow_target.use()
        self._shadow_target.clear()
        # The rim stays empty, so that all beyond the map is in the sun.
        self._shadow_target.scissor = (2, 2, _SHADOW_SIDE - 4, _SHADOW_SIDE - 4)
        self._draw("SHADOW", moment, uniforms | {"projection": uniforms["sun_projection"]}, 1)
        self._shadow_target.scissor = None

    def _draw_picture(self, stage: Stage, moment: int, uniforms: dict[str, Any]) -> np.ndarray:
        scale = 2 if stage.supersampled else 1
        size = (scale * stage.size[0], scale * stage.size[1])
        resolved = self._target(size, "f1", 0)
        target = resolved if stage.supersampled else self._target(size, "f1", 4)
        target.use()
        target.clear()
        if stage.light:
            self._texture(stage.light.reflected).use(2)
            self._shadows.use(3)
        mask_bias = uniforms["mask_bias"] + math.log2(scale)
        self._draw("PICTURE", moment, uniforms | {"mask_bias": mask_bias}, scale)
        if target is not resolved:
            self._gl.copy_framebuffer(resolved, target)
        pixels = np.frombuffer(resolved.read(components=4), np.uint8).reshape(*size, 4)
        if stage.supersampled:
            pixels = cv2.GaussianBlur(pixels, (3, 3), 0.6)
            pixels = cv2.resize(pixels, stage.size[::-1], interpolation=cv2.INTER_AREA)
        return cv2.cvtColor(pixels, cv2.COLOR_RGBA2RGB)

    def _draw_truth(self, stage: Stage, moment: int, uniforms: dict[str, Any]) -> np.ndarray:
        """Flow, and one over the depth at this moment and at the other."""
        target = self._target(stage.size, "f4", 0)
        target.use()
        target.clear()
        self._draw("TRUTH", moment, uniforms, 1)
        truth = np.empty((*stage.size, 4), np.float32)
        target.read_into(truth, components=4, dtype="f4")
        return truth

    def _draw(self, output: str, moment: int, uniforms: dict[str, Any], scale: int) -> None:
        arrays = {}
        for part, start in self._draws:
            if output == "SHADOW" and not part.casts_shadow:
                continue
            surface, switches = part.surface, _switches(output, part)
            program = self._program(switches)
            if switches not in arrays:
                arrays[switches] = self._vertex_array(program, moment)
                _set(program, uniforms)
            if surface.mask:
                self._texture(surface.mask).use(1)
            if output == "PICTURE":
                if surface.texture:
                    self._texture(surface.texture).use(0)
                values = {
                    "mixing": surface.mixing,
                    "offset": surface.offset + (0 if surface.texture else surface.mixing.sum(1)),
                    "mapping": np.vstack([surface.mapping, [0, 0, 1]]),
                    "mip_bias": surface.mip_bias + (scale - 1) / 2,
                    "edge_width": surface.edge_width * scale,
                    "gloss": surface.gloss,
                }
                _set(program, values)
            blended = output == "PICTURE" and surface.mask
            self._gl.enable_only(moderngl.DEPTH_TEST | (moderngl.BLEND if blended else 0))
            arrays[switches].render(vertices=part.mesh.triangles.size, first=start)

    def _vertex_array(self, program: Any, moment: int) -> Any:
        layout = [
            (self._vertices[moment], "3f 3f 2f 3f", "position", "normal", "uv", "colour"),
            (self._vertices[1 - moment], "3f 32x", "other_position"),
        ]
        return self._gl.vertex_array(program, layout, self._triangles, skip_errors=True)

    def _compile(self, switches: tuple[str, ...]) -> Any:
        head = "#version 330\n" + "".join(f"#define {switch}\n" for switch in switches)
        program = self._gl.program(head + shaders.VERTEX, head + shaders.FRAGMENT)
        for unit, name in enumerate(["picture", "mask", "reflected", "shadows"]):
            if program.get(name, None) is not None:
                program[name].value = unit
        return program

    def _make_target(self, size: tuple[int, int], dtype: str, samples: int) -> Any:
        colour = self._gl.renderbuffer(size[::-1], 4, samples, dtype)
        return self._gl.framebuffer(colour, self._gl.depth_renderbuffer(size[::-1], samples))

    def _texture(self, texture: Texture) -> Any:
        if texture not in self._textures:
            uploaded = self._gl.texture(texture.pixels.shape[1::-1], 4, texture.pixels.tobytes())
            uploaded.repeat_x = uploaded.repeat_y = False
            uploaded.build_mipmaps()
            self._textures[texture] = uploaded
        return self._textures[texture]


def _switches(output: str, part: Part) -> tuple[str, ...]:
    wanted = {output: True, "MASKED": part.surface.mask is not None}
    if output == "PICTURE":
        wanted["TEXTURED"] = part.surface.texture is not None
        wanted["LIT"] = part.lit
        wanted["GLOSSY"] = part.lit and part.surface.gloss > 0
    return tuple(name for name, on in wanted.items() if on)


def _set(program: Any, values: dict[str, Any]) -> None:
    for name, value in values.items():
        # The compiler drops the uniforms that a variant does not read.
        if (uniform := program.get(name, None)) is not None:
            uniform.write(np.asarray(value, np.float32).T.tobytes())
