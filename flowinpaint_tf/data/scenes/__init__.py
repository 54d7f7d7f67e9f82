"""The renderer behind `fi.data.synthetic`, in numpy and Pillow.

Images are planar float32, `[channels, height, width]`, because numpy is fastest on long rows.
Pixel centres have whole coordinates.
"""
