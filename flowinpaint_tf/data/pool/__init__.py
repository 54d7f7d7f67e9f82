"""The renderer and the augmentation behind `fi.data.scene_pool`.

A kind of scene (`kinds`) builds a `Stage` of triangles at two moments. The `rasterizer` turns it
into two `View`s with exact flow, which the `store` keeps. Each use of a scene is cropped
(`framing`) and degraded (`optics`, `sensor`, `overlays`) in another way.

Pixel centres have whole coordinates. In the world, y is up and the unit is the metre.
"""
