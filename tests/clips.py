"""Small video files, written without the code under test."""

import av


def write_clip(path, frames, *, codec="png", pixels="rgb24", matrix=None, options=None):
    """Lossless by default. `matrix` is the (a, b, c, d) of an MP4 track header."""
    with av.open(str(path), "w", options={"movflags": "+faststart"}) as container:
        stream = container.add_stream(codec, 10, options or {})
        stream.height, stream.width = frames[0].shape[:2]
        stream.pix_fmt = pixels
        if matrix:
            a, b, c, d = (entry << 16 for entry in matrix)
            stream.set_display_matrix([a, b, 0, c, d, 0, 0, 0, 1 << 30])
        for frame in frames:
            layout = "rgb24" if frame.dtype == "uint8" else "rgb48le"
            layout = pixels if frame.ndim == 2 else layout
            container.mux(stream.encode(av.VideoFrame.from_ndarray(frame, layout)))
        container.mux(stream.encode())
    return path


def packet_spans(path):
    """The offset and length in the file of each frame's data."""
    with av.open(str(path)) as container:
        return [(packet.pos, packet.size) for packet in container.demux(video=0) if packet.size]


def damage_frame(path, index):
    offset, size = packet_spans(path)[index]
    data = bytearray(path.read_bytes())
    data[offset + size // 2 : offset + size] = b"\xff" * (size - size // 2)
    path.write_bytes(data)


def cut_at_second_key_frame(whole, path):
    """Copies packets without encoding them again, as trimming tools do."""
    with av.open(str(whole)) as source, av.open(str(path), "w") as container:
        stream = container.add_stream_from_template(source.streams.video[0])
        packets = [packet for packet in source.demux() if packet.size]
        for packet in packets[[n for n, one in enumerate(packets) if one.is_keyframe][1] :]:
            packet.stream = stream
            container.mux(packet)
    return path
